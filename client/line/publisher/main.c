/* The line broker's publisher: see recado-publisher_tcp(1). */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/line/publisher/football_match.h"
#include "client/line/publisher/publisher.h"
#include "common/clock.h"
#include "common/line_reader.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"
#include "protocol/line.h"

static const char *topic;
static struct publishing publishing = { .window = 1000000, .timeout_ms = 30000 };
static struct match match = { .minutes = 90 };
static uint64_t ms_per_minute = 300, lines_too_long;

static const struct option_spec options[] = {
    { "topic", "TOPIC", "publish each line of standard input here", .text = &topic },
    { "seed", "N", "play the match that this number stands for", .no_default = true,
      .number = &match.seed, .max = UINT64_MAX },
    { "window", "N", "lines sent and not yet acknowledged", .number = &publishing.window, 1,
      UINT32_MAX },
    { "timeout", "MS", "time for the broker to answer", .number = &publishing.timeout_ms, 1,
      DAY_MS },
};

static const struct command_line command_line = {
    "[options] HOST PORT TEAM_A TEAM_B [MINUTES [MS_PER_MINUTE]]\n"
    "[options] HOST PORT --topic TOPIC",
    "Publishes a simulated match (90 minutes of 300 ms) on TEAM_A_vs_TEAM_B, or lines of text.",
    options,
    ARRAY_LEN(options),
    .min_operands = 2,
    .max_operands = 6,
};

static int publish_input(struct error *err)
{
    struct line_reader reader = { STDIN_FILENO, .max_line = LINE_LONGEST };
    struct span line;
    int rc = 0;
    for (enum line_status status;
         rc == 0 && (status = line_reader_next(&reader, &line)) != LINE_END;) {
        if (status == LINE_READY) {
            rc = publishing_add(&publishing, line, err);
        } else if (status == LINE_TOO_LONG) {
            log_line("line %" PRIu64 " is longer than any broker takes", reader.line_number);
            lines_too_long++;
        } else if (status == LINE_FAILED) {
            publishing_finish(&publishing, err);
            rc = line_reader_error(&reader, err);
        } else if ((rc = publishing_idle(&publishing, STDIN_FILENO, NO_DEADLINE, err)) == 0) {
            line_reader_fill(&reader);
        }
    }
    line_reader_free(&reader);
    return rc;
}

static int publish_match(struct error *err)
{
    struct match_report report;
    publishing.window = 1; /* some brokers cannot join a line that arrives in two reads */
    for (bool goes_on = true; goes_on;) {
        int64_t next_minute = clock_after(ms_per_minute);
        goes_on = match_advance(&match, &report);
        for (size_t i = 0; i < report.count; i++) {
            if (publishing_add(&publishing, span_of(report.lines[i]), err) < 0)
                return -1;
            puts(report.lines[i]);
        }
        fflush(stdout);
        if (goes_on && publishing_idle(&publishing, -1, next_minute, err) < 0)
            return -1;
    }
    return 0;
}

static void read_match_operands(char **operands, int count)
{
    static char name[2 * LINE_TOPIC_MAX];
    if (count < 2)
        options_fail("name two teams, or give --topic");
    if (operands[0][0] == '\0' || operands[1][0] == '\0')
        options_fail("a team's name is empty");
    match.teams[0] = operands[0];
    match.teams[1] = operands[1];
    if (count > 2)
        match.minutes = options_number("MINUTES", operands[2], 1, UINT32_MAX);
    if (count > 3)
        ms_per_minute = options_number("MS_PER_MINUTE", operands[3], 0, DAY_MS);
    snprintf(name, sizeof name, "%s_vs_%s", operands[0], operands[1]);
    for (char *space = name; (space = strchr(space, ' '));)
        *space = '_';
    topic = name;
}

static int publish(const char *host, unsigned port, struct error *err)
{
    int stop_fd = process_init(err);
    if (stop_fd < 0)
        return -1;
    int rc = -1;
    if (tcp_stream_open(&publishing.tcp, host, port, publishing.timeout_ms, stop_fd, err) == 0 &&
        publishing_begin(&publishing, err) == 0 &&
        (match.teams[0] ? publish_match : publish_input)(err) == 0)
        rc = publishing_finish(&publishing, err);
    tcp_stream_close(&publishing.tcp);
    if (rc == 0 && publishing.refused + lines_too_long > 0)
        rc = error_set(err, "not every line was published");
    return rc;
}

int main(int argc, char **argv)
{
    match.seed = (uint64_t)clock_ns() ^ (uint64_t)getpid() << 40;
    int first = options_parse(&command_line, argc, argv);
    uint64_t port = options_number("PORT", argv[first + 1], 1, PORT_MAX);
    if (!topic)
        read_match_operands(argv + first + 2, argc - first - 2);
    else if (argc > first + 2)
        options_fail("give teams or --topic, not both");
    publishing.topic = span_of(topic);
    if (line_topic_fault(publishing.topic))
        options_fail("%s", line_topic_fault(publishing.topic));

    struct error err;
    if (publish(argv[first], (unsigned)port, &err) == 0)
        return EXIT_SUCCESS;
    if (publishing.answered == 0)
        log_line("%s", err.text);
    else
        log_line("%s; %" PRIu64 " of %" PRIu64 " lines were acknowledged", err.text,
                 publishing.answered - 1 - publishing.refused,
                 publishing.sent - 1 + lines_too_long);
    return EXIT_FAILURE;
}

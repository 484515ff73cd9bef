/* This program is the line broker's publisher. See recado-publisher_tcp(1). */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/line/publisher/football_match.h"
#include "client/line/publisher/publisher.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"
#include "protocol/line.h"

static const char *topic;
static struct publisher publisher = { .window = 1000000, .timeout_ms = 30000 };
static struct football_match game = { .minutes = 90, .ms_per_minute = 300 };

static const struct option_spec options[] = {
    { "topic", "TOPIC", "publish each line of standard input here", .text = &topic },
    { "seed", "N", "play the match that this number stands for", .no_default = true,
      .number = &game.seed, .max = UINT64_MAX },
    { "window", "N", "lines sent and not yet acknowledged", .number = &publisher.window, 1,
      UINT32_MAX },
    { "timeout", "MS", "time for the broker to answer", .number = &publisher.timeout_ms, 1,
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

static void read_game_operands(char **operands, int count)
{
    static char name[2 * LINE_TOPIC_MAX];
    if (count < 2)
        options_fail("name two teams, or give --topic");
    if (operands[0][0] == '\0' || operands[1][0] == '\0')
        options_fail("a team's name is empty");
    game.teams[0] = operands[0];
    game.teams[1] = operands[1];
    if (count > 2)
        game.minutes = options_number("MINUTES", operands[2], 1, UINT32_MAX);
    if (count > 3)
        game.ms_per_minute = options_number("MS_PER_MINUTE", operands[3], 0, DAY_MS);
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
    if (tcp_stream_open(&publisher.tcp, host, port, publisher.timeout_ms, stop_fd, err) == 0 &&
        publisher_begin(&publisher, err) == 0 &&
        (game.teams[0] ? football_match_publish(&game, &publisher, err)
                       : publisher_add_input(&publisher, err)) == 0)
        rc = publisher_finish(&publisher, err);
    tcp_stream_close(&publisher.tcp);
    if (rc == 0 && publisher.refused + publisher.too_long > 0)
        rc = error_set(err, "not every line was published");
    return rc;
}

int main(int argc, char **argv)
{
    game.seed = (uint64_t)clock_ns() ^ (uint64_t)getpid() << 40;
    int first = options_parse(&command_line, argc, argv);
    uint64_t port = options_number("PORT", argv[first + 1], 1, PORT_MAX);
    if (!topic)
        read_game_operands(argv + first + 2, argc - first - 2);
    else if (argc > first + 2)
        options_fail("give teams or --topic, not both");
    publisher.topic = span_of(topic);
    if (line_topic_fault(publisher.topic))
        options_fail("%s", line_topic_fault(publisher.topic));

    struct error err;
    if (publish(argv[first], (unsigned)port, &err) == 0)
        return EXIT_SUCCESS;
    if (publisher.answered == 0)
        log_line("%s", err.text);
    else
        log_line("%s; %" PRIu64 " of %" PRIu64 " lines were acknowledged", err.text,
                 publisher.answered - 1 - publisher.refused,
                 publisher.sent - 1 + publisher.too_long);
    return EXIT_FAILURE;
}

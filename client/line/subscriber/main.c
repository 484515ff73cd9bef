/* This program is the line broker's subscriber. See recado-subscriber_tcp(1). */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/line/subscriber/subscriber.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"
#include "protocol/line.h"

enum { STOP_LIMIT_S = 2 };

static struct line_subscriber subscriber = { .messages_left = UINT64_MAX, .timeout_ms = 10000 };

static const struct option_spec options[] = {
    { "count", "N", "exit after this many messages", .no_default = true,
      .number = &subscriber.messages_left, 1, UINT64_MAX },
    { "show-topic", NULL, "begin each line with its topic and a bar",
      .flag = &subscriber.shows_topic },
    { "timeout", "MS", "time for the broker to answer", .number = &subscriber.timeout_ms, 1,
      DAY_MS },
};

static const struct command_line command_line = {
    "[options] HOST PORT TOPIC...",
    "Prints each message on these topics, and reconnects when the broker comes back.",
    options,
    ARRAY_LEN(options),
    .min_operands = 3,
    .max_operands = INT_MAX,
};

int main(int argc, char **argv)
{
    int first = options_parse(&command_line, argc, argv);
    subscriber.host = argv[first];
    subscriber.port = (unsigned)options_number("PORT", argv[first + 1], 1, PORT_MAX);
    subscriber.topics = argv + first + 2;
    subscriber.topic_count = (size_t)(argc - first - 2);
    subscriber.to_terminal = isatty(STDOUT_FILENO);
    for (int i = first + 2; i < argc; i++)
        if (line_topic_fault(span_of(argv[i])))
            options_fail("%s", line_topic_fault(span_of(argv[i])));

    struct error err;
    process_stop_within(STOP_LIMIT_S);
    int stop_fd = process_init(&err);
    if (stop_fd >= 0 && line_subscriber_run(&subscriber, stop_fd, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}

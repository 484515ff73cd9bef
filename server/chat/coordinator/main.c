/* This is the chat system's coordinator, which recado-zmq_coordinator(8) describes. */
#include "server/chat/coordinator/coordinator.h"
#include "server/chat/startup.h"

static struct coordinator coordinator = { .placement = { .max_topics = 100000,
                                                         .broker_timeout_ms = 3000 } };

static const struct option_spec options[] = {
    CHAT_CONFIG_OPTION,
    { "broker-timeout", "MS", "how long a broker may be away before its topics move",
      .number = &coordinator.placement.broker_timeout_ms, 10, DAY_MS },
    { "max-topics", "N", "topics in the cluster", .number = &coordinator.placement.max_topics, 1,
      INT32_MAX },
};

static const struct command_line command_line = {
    "[--config FILE] [options]",
    "Places the chat system's topics on its brokers, and tells clients where they are.",
    options,
    ARRAY_LEN(options),
    .shared_options = daemon_options,
    .shared_option_count = CHAT_ZMQ_OPTIONS,
};

static int open_front_end(struct daemon *daemon, struct error *err)
{
    return coordinator_open(&coordinator, daemon, chat_cluster(), err);
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    return chat_run(chat_cluster()->coordinator.host, open_front_end,
                    (struct chat_role){ .uses_coordinator = true, .uses_brokers = true });
}

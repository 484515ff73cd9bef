/* This is the chat system's broker, which recado-zmq_broker(8) describes. */
#include <stdio.h>

#include "common/log.h"
#include "server/chat/broker/broker.h"
#include "server/chat/startup.h"

enum { MIB = 1024 * 1024 };

static const struct cluster_broker *self;
static struct chat_broker broker = { .limits = { .max_topics = 100000,
                                                 .max_message = 65536,
                                                 .max_queued = 256 * MIB,
                                                 .max_pending = 20000,
                                                 .online_ms = 30000,
                                                 .sync_ms = 120000 } };

static const struct option_spec options[] = {
    CHAT_CONFIG_OPTION,
    { "max-topics", "N", "topics", .number = &broker.limits.max_topics, 1, INT32_MAX },
    { "max-message", "BYTES", "a publication's JSON", .number = &broker.limits.max_message, 1,
      MIB },
    { "max-queued", "BYTES", "all queues together", .number = &broker.limits.max_queued, 1,
      SIZE_MAX / 4 },
    { "max-pending", "N", "messages that one subscriber may fall behind",
      .number = &broker.limits.max_pending, 1, INT32_MAX / 2 },
    { "online-time", "MS", "how long a heartbeat keeps a user online",
      .number = &broker.limits.online_ms, 1, DAY_MS },
    { "sync-interval", "MS", "time between synchronisations with the clock",
      .number = &broker.limits.sync_ms, 1, DAY_MS },
};

static const struct command_line command_line = {
    "[--config FILE] [options] ID",
    "Forwards and queues the chat system's messages, as the broker with that id.",
    options,
    ARRAY_LEN(options),
    .shared_options = daemon_options,
    .shared_option_count = CHAT_ZMQ_OPTIONS,
    .min_operands = 1,
    .max_operands = 1,
};

static int open_front_end(struct daemon *daemon, struct error *err)
{
    return chat_broker_open(&broker, daemon, chat_cluster(), self, err);
}

static void reload(const struct cluster_config *fresh)
{
    if (!chat_has_broker(fresh, self))
        chat_log_needs_restart("this broker's entry");
    if (!chat_broker_set_queue_limits(&broker, fresh))
        chat_log_needs_restart("queue.max_messages");
}

int main(int argc, char **argv)
{
    const char *id = argv[options_parse(&command_line, argc, argv)];
    self = cluster_broker(chat_cluster(), span_of(id));
    if (!self)
        options_fail("the cluster has no broker '%s'; its first is '%s'", id,
                     chat_cluster()->brokers[0].id);
    static char name[2 * BROKER_ID_MAX]; /* Several brokers often share one terminal. */
    snprintf(name, sizeof name, "%s %s", log_program(), self->id);
    log_init(name);
    return chat_run(
        self->host, open_front_end,
        (struct chat_role){ .uses_coordinator = true, .uses_clock = true, .reload = reload });
}

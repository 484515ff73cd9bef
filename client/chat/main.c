/* This is the chat system's client, which recado-zmq_client(1) describes. */
#include <stdlib.h>

#include "client/chat/input_loop.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"
#include "common/text_file.h"

static const char *config_path;
static struct chat_settings settings = { &built_in_cluster, .timeout_ms = 10000,
                                         .heartbeat_ms = 10000, .online_ms = 30000,
                                         .sync_ms = 120000 };

static const struct option_spec options[] = {
    { "config", "FILE", "the cluster file; without it, the built-in cluster",
      .text = &config_path },
    { "timeout", "MS", "time for the coordinator, and for the last messages",
      .number = &settings.timeout_ms, 1, DAY_MS },
    { "heartbeat", "MS", "time between heartbeats", .number = &settings.heartbeat_ms, 1, DAY_MS },
    { "online-time", "MS", "how long a heartbeat keeps a user online",
      .number = &settings.online_ms, 1, DAY_MS },
    { "sync-interval", "MS", "time between synchronisations with the clock",
      .number = &settings.sync_ms, 1, DAY_MS },
};

static const struct command_line command_line = {
    "[--config FILE] [options] USER",
    "Joins the chat under that name. /help lists the commands.",
    options,
    ARRAY_LEN(options),
    .min_operands = 1,
    .max_operands = 1,
};

static int read_cluster_file(struct error *err)
{
    static struct cluster_config cluster;
    struct buffer text = { 0 };
    int rc = text_file_read(config_path, CLUSTER_FILE_MAX, &text, err);
    if (rc == 0)
        rc = cluster_decode(buffer_span(&text), config_path, &cluster, err);
    buffer_free(&text);
    settings.cluster = &cluster;
    return rc;
}

int main(int argc, char **argv)
{
    const char *user = argv[options_parse(&command_line, argc, argv)];
    settings.user = span_of(user);
    const char *fault = strpbrk(user, " \t") ? "must be one word" : user_name_fault(settings.user);
    if (fault)
        options_fail("the name %s", fault);
    struct error err;
    int stop_fd = !config_path || read_cluster_file(&err) == 0 ? process_init(&err) : -1;
    if (stop_fd >= 0 && input_loop_run(&settings, stop_fd, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}

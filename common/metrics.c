#include "common/metrics.h"

#include <stdatomic.h>

#include "common/base.h"

static const struct {
    const char *name, *help;
} descriptions[METRIC_COUNT] = {
    [METRIC_CONNECTIONS] = { "connections", "Connections being served." },
    [METRIC_CONNECTIONS_ACCEPTED] = { "connections_accepted_total", "Connections let in." },
    [METRIC_MESSAGES_RECEIVED] = { "messages_received_total", "Messages accepted." },
    [METRIC_MESSAGES_DELIVERED] = { "messages_delivered_total", "Messages passed to a recipient." },
    [METRIC_CONSUMERS_CUT] = { "slow_consumers_cut_total",
                               "Recipients given up for not keeping up." },
    [METRIC_USERS] = { "users", "Registered users." },
    [METRIC_GROUPS] = { "groups", "Groups of users." },
    [METRIC_DEVICES] = { "devices", "Devices of users, send-only tokens included." },
    [METRIC_LOGINS] = { "logins", "Devices that have a session." },
    [METRIC_PENDING_MESSAGES] = { "pending_messages", "Messages waiting in the store." },
    [METRIC_HISTORY_EXPIRED] = { "history_expired_total",
                                 "Messages deleted from the history for their age." },
    [METRIC_STORE_FULL] = { "store_full", "Whether a full disk keeps the store from growing." },
    [METRIC_STORE_DAMAGED] = { "store_damaged", "Whether damage has been met in the store." },
    [METRIC_SUBSCRIPTIONS] = { "subscriptions", "Subscriptions to topics." },
    [METRIC_PENDING_BYTES] = { "pending_bytes", "Unsent output and unfinished input." },
    [METRIC_NATS_CONNECTED] = { "nats_connected", "Whether the link to NATS is up." },
    [METRIC_NATS_DROPPED] = { "nats_dropped_total",
                              "Messages dropped on their way to or from NATS." },
    [METRIC_CERTIFICATE_EXPIRY] = { "certificate_expiry_timestamp_seconds",
                                    "When the server's certificate chain expires." },
};

static const char *const causes[REFUSAL_COUNT] = {
    [REFUSED_MALFORMED] = "malformed",
    [REFUSED_UNAUTHORIZED] = "unauthorized",
    [REFUSED_NOT_FOUND] = "not_found",
    [REFUSED_CONFLICT] = "conflict",
    [REFUSED_LIMIT] = "limit",
    [REFUSED_CONNECTIONS] = "connections",
    [REFUSED_UNAVAILABLE] = "unavailable",
};

static _Atomic uint64_t values[METRIC_COUNT], refusals[REFUSAL_COUNT];
static atomic_bool is_set[METRIC_COUNT];

void metrics_add(enum metric metric, int64_t amount)
{
    atomic_fetch_add_explicit(&values[metric], (uint64_t)amount, memory_order_relaxed);
}

void metrics_set(enum metric metric, uint64_t value)
{
    values[metric] = value;
    is_set[metric] = true;
}

void metrics_refuse(enum refusal cause)
{
    atomic_fetch_add_explicit(&refusals[cause], 1, memory_order_relaxed);
}

static void put_heading(struct writer *out, const char *name, const char *help)
{
    const char *type = strstr(name, "_total") ? "counter" : "gauge";
    const char *pieces[] = {
        "# HELP recado_", name, " ", help, "\n# TYPE recado_", name, " ", type, "\n"
    };
    for (size_t i = 0; i < ARRAY_LEN(pieces); i++)
        put_text(out, pieces[i]);
}

/* The label may be NULL. */
static void put_sample(struct writer *out, const char *name, const char *label, const char *text,
                       uint64_t value)
{
    const char *pieces[] = { "recado_", name, "{", label, "=\"", text, "\"}" };
    for (size_t i = 0; i < (label ? ARRAY_LEN(pieces) : 2); i++)
        put_text(out, pieces[i]);
    put_text(out, " ");
    put_number(out, value);
    put_text(out, "\n");
}

void put_metrics(struct writer *out, bool is_healthy)
{
    put_heading(out, "build_info", "Always 1.");
    put_sample(out, "build_info", "version", RECADO_VERSION, 1);
    put_heading(out, "healthy", "Whether the health route says so.");
    put_sample(out, "healthy", NULL, NULL, is_healthy);
    for (size_t i = 0; i < METRIC_COUNT; i++) {
        if (i >= METRIC_USERS && !is_set[i])
            continue;
        put_heading(out, descriptions[i].name, descriptions[i].help);
        put_sample(out, descriptions[i].name, NULL, NULL, values[i]);
    }
    put_heading(out, "refusals_total", "Requests and connections refused.");
    for (size_t i = 0; i < REFUSAL_COUNT; i++)
        put_sample(out, "refusals_total", "cause", causes[i], refusals[i]);
}

#include "protocol/chat/cluster_config.h"

#include <stdio.h>

#include "common/json/json.h"
#include "common/net/address.h"
#include "common/text.h"

enum { YEAR_S = 365 * 24 * 60 * 60, PLACE_SIZE = 48 };

#define LOOPBACK "127.0.0.1"

const struct cluster_config built_in_cluster = {
    { LOOPBACK, 5555 },
    { LOOPBACK, 4444 },
    { LOOPBACK, 8081 },
    .max_messages = 100,
    .max_age_seconds = 300,
    .brokers = { { "1", LOOPBACK, 5601, 5602, 5603 },
                 { "2", LOOPBACK, 5611, 5612, 5613 },
                 { "3", LOOPBACK, 5621, 5622, 5623 } },
    .broker_count = 3,
};

/* A field describes a member of a JSON object. A text may hold letters, digits and `marks`. */
struct field {
    const char *name;
    unsigned min, max; /* These bound the number, or the text's length. */
    unsigned *number;
    char *text;
    const char *marks;
    bool is_host;
};

#define HOST_FIELD(owner)                                                             \
    {                                                                                 \
        "host", 1, HOST_MAX, .text = (owner)->host, .marks = ".-_:%", .is_host = true \
    }
#define PORT_FIELD(owner, member)                          \
    {                                                      \
#member, 1, UINT16_MAX, .number = &(owner)->member \
    }

static int read_field(const cJSON *value, const char *place, struct field field, struct error *err)
{
    char digits[DECIMAL_MAX];
    bool is_whole =
        cJSON_IsNumber(value) && value->valueint >= 0 && value->valuedouble == value->valueint;
    struct span text = is_whole                ? span_from_number((uint64_t)value->valueint, digits)
                       : cJSON_IsString(value) ? span_of(value->valuestring)
                                               : SPAN("");
    if (field.is_host)
        text = host_without_brackets(text);
    uint64_t number = 0;
    if (field.number && (!span_to_number(text, field.max, &number) || number < field.min))
        return error_set(err, "%s.%s must be a whole number from %u to %u", place, field.name,
                         field.min, field.max);
    if (field.number) {
        *field.number = (unsigned)number;
        return 0;
    }
    if (text.len < field.min || text.len > field.max || !text_is_made_of(text, field.marks))
        return error_set(err, "%s.%s must be from %u to %u letters, digits or any of %s", place,
                         field.name, field.min, field.max, field.marks);
    snprintf(field.text, field.max + 1, "%.*s", SPAN_ARGS(text));
    return 0;
}

static bool is_repeated(const cJSON *object, const cJSON *member)
{
    return cJSON_GetObjectItemCaseSensitive(object, member->string) != member;
}

static int read_object(const cJSON *object, const char *place, const struct field *fields,
                       size_t count, struct error *err)
{
    if (!cJSON_IsObject(object))
        return error_set(err, "%s must be an object", place);
    const cJSON *member;
    cJSON_ArrayForEach (member, object) {
        size_t i = 0;
        while (i < count && strcmp(member->string, fields[i].name) != 0)
            i++;
        if (i == count || is_repeated(object, member))
            return error_set(err, "%s.%s is %s", place, member->string,
                             i == count ? "not a setting" : "given twice");
        if (read_field(member, place, fields[i], err) < 0)
            return -1;
    }
    for (size_t i = 0; i < count; i++)
        if (fields[i].number ? *fields[i].number < fields[i].min : fields[i].text[0] == '\0')
            return error_set(err, "%s.%s is missing", place, fields[i].name);
    return 0;
}

static int read_brokers(const cJSON *list, struct cluster_config *cluster, struct error *err)
{
    if (!cJSON_IsArray(list) || !list->child || cJSON_GetArraySize(list) > CLUSTER_MAX_BROKERS)
        return error_set(err, "brokers must be a list of 1 to %d objects", CLUSTER_MAX_BROKERS);
    cluster->broker_count = 0;
    const cJSON *object;
    cJSON_ArrayForEach (object, list) {
        char place[PLACE_SIZE];
        snprintf(place, sizeof place, "brokers[%zu]", cluster->broker_count);
        struct cluster_broker broker = { .host = LOOPBACK };
        const struct field fields[] = { { "id", 1, BROKER_ID_MAX, .text = broker.id,
                                          .marks = "-_" },
                                        HOST_FIELD(&broker),
                                        PORT_FIELD(&broker, publish_port),
                                        PORT_FIELD(&broker, subscribe_port),
                                        PORT_FIELD(&broker, control_port) };
        if (read_object(object, place, fields, ARRAY_LEN(fields), err) < 0)
            return -1;
        if (cluster_broker(cluster, span_of(broker.id)))
            return error_set(err, "%s.id is %s, which an earlier broker has", place, broker.id);
        cluster->brokers[cluster->broker_count++] = broker;
    }
    return 0;
}

static int read_section(const cJSON *section, struct cluster_config *cluster, struct error *err)
{
    const char *name = section->string;
    struct host_port *place = strcmp(name, "coordinator") == 0 ? &cluster->coordinator
                              : strcmp(name, "clock") == 0     ? &cluster->clock
                              : strcmp(name, "admin") == 0     ? &cluster->admin
                                                               : NULL;
    if (place) {
        const struct field fields[] = { HOST_FIELD(place), PORT_FIELD(place, port) };
        return read_object(section, name, fields, ARRAY_LEN(fields), err);
    }
    if (strcmp(name, "queue") == 0) {
        const struct field fields[] = {
            { "max_messages", 0, CLUSTER_MAX_MESSAGES, .number = &cluster->max_messages },
            { "max_age_seconds", 1, YEAR_S, .number = &cluster->max_age_seconds },
        };
        return read_object(section, name, fields, ARRAY_LEN(fields), err);
    }
    if (strcmp(name, "brokers") == 0)
        return read_brokers(section, cluster, err);
    return error_set(err, "%s is not a setting", name);
}

struct port_use {
    const char *host;
    unsigned port;
    char place[PLACE_SIZE];
};

static int check_ports(const struct cluster_config *cluster, struct error *err)
{
    struct port_use uses[3 + 3 * CLUSTER_MAX_BROKERS] = {
        { cluster->coordinator.host, cluster->coordinator.port, "coordinator.port" },
        { cluster->clock.host, cluster->clock.port, "clock.port" },
        { cluster->admin.host, cluster->admin.port, "admin.port" },
    };
    static const char *const kinds[] = { "publish", "subscribe", "control" };
    size_t count = 3;
    for (unsigned i = 0; i < cluster->broker_count; i++) {
        const struct cluster_broker *broker = &cluster->brokers[i];
        unsigned ports[] = { broker->publish_port, broker->subscribe_port, broker->control_port };
        for (size_t kind = 0; kind < ARRAY_LEN(kinds); kind++, count++) {
            uses[count] = (struct port_use){ broker->host, ports[kind], "" };
            snprintf(uses[count].place, PLACE_SIZE, "brokers[%u].%s_port", i, kinds[kind]);
        }
    }
    for (const struct port_use *use = uses; use < uses + count; use++)
        for (const struct port_use *earlier = uses; earlier < use; earlier++)
            if (use->port == earlier->port && strcmp(use->host, earlier->host) == 0)
                return error_set(err, "%s is %u, and so is %s", use->place, use->port,
                                 earlier->place);
    return 0;
}

static int read_cluster(struct span text, struct cluster_config *cluster, struct error *err)
{
    cJSON *document = json_parse(text, err);
    int rc = document ? 0 : -1;
    for (const cJSON *section = document ? document->child : NULL; section && rc == 0;
         section = section->next)
        rc = is_repeated(document, section) ? error_set(err, "%s is given twice", section->string)
                                            : read_section(section, cluster, err);
    cJSON_Delete(document);
    return rc == 0 ? check_ports(cluster, err) : rc;
}

int cluster_decode(struct span text, const char *file_name, struct cluster_config *cluster,
                   struct error *err)
{
    struct error cause;
    *cluster = built_in_cluster;
    return read_cluster(text, cluster, &cause) < 0 ? error_set(err, "%s: %s", file_name, cause.text)
                                                   : 0;
}

const struct cluster_broker *cluster_broker(const struct cluster_config *cluster, struct span id)
{
    for (size_t i = 0; i < cluster->broker_count; i++)
        if (span_equal(id, span_of(cluster->brokers[i].id)))
            return &cluster->brokers[i];
    return NULL;
}

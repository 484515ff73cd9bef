#include "server/webpubsub/config_file.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/text.h"
#include "common/text_file.h"
#include "protocol/webpubsub/webpubsub.h"

enum { FILE_MAX = 1024 * 1024 };

struct member_rule {
    const char *name, *type_name;
    cJSON_bool (*has_type)(const cJSON *value);
};

static const struct member_rule top_rules[] = {
    { "endpoint", "a string", cJSON_IsString },
    { "checkAudienceHost", "true or false", cJSON_IsBool },
    { "secondaryKey", "a string", cJSON_IsString },
    { "hubs", "an object", cJSON_IsObject },
    { NULL, NULL, NULL },
}, hub_rules[] = {
    { "anonymous", "true or false", cJSON_IsBool },
    { "eventHandlers", "an array", cJSON_IsArray },
    { NULL, NULL, NULL },
}, handler_rules[] = {
    { "urlTemplate", "a string", cJSON_IsString },
    { "systemEvents", "an array", cJSON_IsArray },
    { "userEventPattern", "a string", cJSON_IsString },
    { NULL, NULL, NULL },
};

static int check_members(const cJSON *object, const struct member_rule *rules, const char *what,
                         struct error *err)
{
    if (!cJSON_IsObject(object))
        return error_set(err, "%s must be an object", what);
    for (const cJSON *member = object->child; member; member = member->next) {
        const struct member_rule *rule = rules;
        while (rule->name && strcmp(rule->name, member->string) != 0)
            rule++;
        if (!rule->name)
            return error_set(err, "%s has the unknown member '%s'", what, member->string);
        if (!rule->has_type(member))
            return error_set(err, "'%s' must be %s", rule->name, rule->type_name);
        if (json_member(object, rule->name) != member)
            return error_set(err, "%s has '%s' twice", what, rule->name);
    }
    return 0;
}

static bool split_http_url(const char *text, struct url *url)
{
    return text && text_is_printable(span_of(text)) && !strchr(text, ' ') &&
           url_split(span_of(text), url) && span_lists(SPAN("http,https"), url->scheme);
}

/* The URL may hold a secret, so the complaint leaves it out. */
static int check_template(const char *template, const char *what, struct error *err)
{
    struct url url;
    if (!split_http_url(template, &url))
        return error_set(err, "%s must be an http or https URL", what);
    if (memmem(url.authority.data, url.authority.len, "{event}", strlen("{event}")))
        return error_set(err, "%s may not have {event} in its host", what);
    return 0;
}

static int check_handler(const cJSON *handler, struct error *err)
{
    if (check_members(handler, handler_rules, "a handler", err) < 0)
        return -1;
    const cJSON *event, *events = json_member(handler, "systemEvents");
    cJSON_ArrayForEach (event, events)
        if (!cJSON_IsString(event) ||
            !span_lists(SPAN("connect,connected,disconnected"), span_of(event->valuestring)))
            return error_set(err, "'systemEvents' may hold connect, connected and disconnected");
    if (check_template(cJSON_GetStringValue(json_member(handler, "urlTemplate")), "'urlTemplate'",
                       err) < 0)
        return -1;
    if (!events && !json_member(handler, "userEventPattern"))
        return error_set(
            err, "a handler needs 'systemEvents' or 'userEventPattern', or it gets nothing");
    return 0;
}

static int check_hubs(const cJSON *hubs, struct error *err)
{
    const cJSON *hub, *handler;
    cJSON_ArrayForEach (hub, hubs) {
        struct error cause;
        if (!wps_is_hub(span_of(hub->string)))
            return error_set(err, "'%s' is no hub name: a letter, then letters, digits or _,.[]`",
                             hub->string);
        if (cJSON_GetObjectItem(hubs, hub->string) != hub)
            return error_set(err, "hub '%s' is there twice", hub->string);
        int rc = check_members(hub, hub_rules, "it", &cause);
        const cJSON *handlers = json_member(hub, "eventHandlers");
        cJSON_ArrayForEach (handler, handlers)
            rc = rc < 0 ? rc : check_handler(handler, &cause);
        if (rc < 0)
            return error_set(err, "hub '%s': %s", hub->string, cause.text);
    }
    return 0;
}

static int check_key(struct span key, const char *what, struct error *err)
{
    if (memmem(key.data, key.len, "AccessKey=", strlen("AccessKey=")))
        return error_set(err, "%s holds a connection string; give only its AccessKey", what);
    if (key.len < KEY_MIN || key.len > KEY_MAX ||
        !text_is_made_of(key, "!\"#$%&'()*+,-./:<=>?@[\\]^_`{|}~"))
        return error_set(err,
                         "%s must be %d to %d ASCII characters, with no space or semicolon; "
                         "make one with: openssl rand -hex 32",
                         what, KEY_MIN, KEY_MAX);
    return 0;
}

int config_set_endpoint(struct config *config, const char *text, struct error *err)
{
    struct url url;
    if (!split_http_url(text, &url) || url.query.len > 0 ||
        (url.path.len > 0 && !text_is_made_of(url.path, "/-._~")) ||
        strlen(text) >= sizeof config->endpoint_text)
        return error_set(err, "'endpoint' must be like https://host:port/path, with no query, and "
                              "only letters, digits and -._~/ in its path");
    while (url.path.len > 0 && url.path.data[url.path.len - 1] == '/')
        url.path.len--;
    snprintf(config->endpoint_text, sizeof config->endpoint_text, "%s://%.*s%.*s",
             url.scheme.len == strlen("https") ? "https" : "http", SPAN_ARGS(url.authority),
             SPAN_ARGS(url.path));
    config->has_endpoint = url_split(span_of(config->endpoint_text), &config->endpoint);
    return 0;
}

static int parse_document(struct config *config, struct span text, struct error *err)
{
    const cJSON *top = config->document = json_parse(text, err);
    if (!top || check_members(top, top_rules, "the configuration", err) < 0)
        return -1;
    const char *endpoint = cJSON_GetStringValue(json_member(top, "endpoint"));
    config->keys[1] = cJSON_GetStringValue(json_member(top, "secondaryKey"));
    config->checks_audience_host = cJSON_IsTrue(json_member(top, "checkAudienceHost"));
    if ((endpoint && config_set_endpoint(config, endpoint, err) < 0) ||
        (config->keys[1] && check_key(span_of(config->keys[1]), "'secondaryKey'", err) < 0))
        return -1;
    return check_hubs(json_member(top, "hubs"), err);
}

static int set_key(struct config *config, struct span key, const char *source, struct error *err)
{
    while (key.len > 0 && (key.data[key.len - 1] == '\n' || key.data[key.len - 1] == '\r'))
        key.len--;
    key = span_trimmed(key);
    if (check_key(key, source, err) < 0)
        return -1;
    memcpy(config->primary_key, key.data, key.len);
    return 0;
}

int config_load(struct config *config, struct config_sources sources, struct error *err)
{
    static const char variable[] = "WEBPUBSUB_ACCESS_KEY";
    const char *from_environment = getenv(variable);
    struct buffer key = { 0 }, text = { 0 };
    struct error cause;
    config->keys[0] = config->primary_key;
    config->upstream = sources.upstream;
    int rc = sources.upstream ? check_template(sources.upstream, "--upstream", err) : 0;
    if (rc == 0 && sources.key_file &&
        (rc = text_file_read_compact(sources.key_file, FILE_MAX, &key, err)) == 0)
        rc = set_key(config, buffer_span(&key), sources.key_file, err);
    else if (rc == 0 && from_environment)
        rc = set_key(config, span_of(from_environment), variable, err);
    if (rc == 0 && sources.config_file &&
        (rc = text_file_read(sources.config_file, FILE_MAX, &text, err)) == 0 &&
        parse_document(config, buffer_span(&text), &cause) < 0)
        rc = error_set(err, "%s: %s", sources.config_file, cause.text);
    buffer_free(&key);
    buffer_free(&text);
    return rc;
}

int config_reload(struct config *config, struct config_sources sources, struct error *err)
{
    struct config fresh = { 0 };
    if (config_load(&fresh, sources, err) < 0) {
        config_free(&fresh);
        return -1;
    }
    if (fresh.primary_key[0] == '\0')
        memcpy(fresh.primary_key, config->primary_key, sizeof fresh.primary_key);
    config_free(config);
    *config = fresh;
    /* These members point into the struct itself. */
    config->keys[0] = config->primary_key;
    url_split(span_of(config->endpoint_text), &config->endpoint);
    return 0;
}

void config_free(struct config *config)
{
    cJSON_Delete(config->document);
}

void config_default_endpoint(struct config *config, bool tls, unsigned port)
{
    if (config->has_endpoint)
        return;
    snprintf(config->endpoint_text, sizeof config->endpoint_text, "http%s://localhost:%u",
             tls ? "s" : "", port);
    url_split(span_of(config->endpoint_text), &config->endpoint);
}

static const cJSON *hub_setting(const struct config *config, struct span name, const char *setting)
{
    const cJSON *hub, *hubs = json_member(config->document, "hubs");
    cJSON_ArrayForEach (hub, hubs)
        if (span_equal_nocase(span_of(hub->string), name))
            return json_member(hub, setting);
    return NULL;
}

bool config_admits_anonymous(const struct config *config, struct span hub)
{
    return cJSON_IsTrue(hub_setting(config, hub, "anonymous"));
}

static bool handles_event(const cJSON *handler, bool is_system, struct span event)
{
    const char *pattern = cJSON_GetStringValue(json_member(handler, "userEventPattern"));
    if (!is_system)
        return pattern &&
               (span_lists(span_of(pattern), SPAN("*")) || span_lists(span_of(pattern), event));
    const cJSON *name, *names = json_member(handler, "systemEvents");
    cJSON_ArrayForEach (name, names)
        if (span_equal_nocase(span_of(name->valuestring), event))
            return true;
    return false;
}

const char *config_handler(const struct config *config, struct span hub, bool is_system,
                           struct span event)
{
    const cJSON *handler, *handlers = hub_setting(config, hub, "eventHandlers");
    cJSON_ArrayForEach (handler, handlers)
        if (handles_event(handler, is_system, event))
            return cJSON_GetStringValue(json_member(handler, "urlTemplate"));
    return config->upstream;
}

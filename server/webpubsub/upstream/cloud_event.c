#include "server/webpubsub/upstream/cloud_event.h"

#include <time.h>

#include "common/crypto/crypto.h"
#include "common/text.h"

enum { COOKIES_MAX = 8192 };

void put_event_url(struct writer *out, const char *template, const char *hub, struct span event)
{
    for (struct span rest = span_of(template); rest.len > 0;) {
        if (span_take_prefix(&rest, SPAN("{hub}")))
            put_percent_encoded(out, span_of(hub));
        else if (span_take_prefix(&rest, SPAN("{event}")))
            put_percent_encoded(out, event);
        else
            put(out, span_take(&rest, 1));
    }
}

/* Every value was found free of control characters when it came in. */
static void put_header(struct writer *out, const char *opening, struct span value)
{
    put_text(out, opening);
    put(out, value);
    put(out, SPAN("\0"));
}

static void put_optional(struct writer *out, const char *opening, const char *value)
{
    if (value && value[0] != '\0')
        put_header(out, opening, span_of(value));
}

static void put_signatures(struct writer *out, const struct config *config, const char *id)
{
    for (size_t i = 0; i < ARRAY_LEN(config->keys) && config->keys[i]; i++) {
        char digest[SHA256_SIZE] = { 0 };
        out->failed |= !crypto_hmac_sha256(span_of(config->keys[i]), span_of(id), digest);
        put_text(out, i == 0 ? "ce-signature: sha256=" : ",sha256=");
        put_text(out, crypto_hex(digest).text);
    }
    put(out, SPAN("\0"));
}

/* This overwrites the object. */
static void put_metadata_headers(struct writer *out, struct span object)
{
    for (struct span key, value; json_take_member(&object, &key, &value);) {
        json_unquote(key, &key);
        json_unquote(value, &value);
        put_text(out, WPS_METADATA_HEADER);
        put(out, key);
        put_header(out, span_trimmed(value).len > 0 ? ": " : ";",
                   span_trimmed(value)); /* libcurl wants ";" for an empty value. */
    }
}

void put_event_headers(struct writer *out, struct client *client, bool is_system, struct span event,
                       const struct wps_payload *payload)
{
    const struct config *config = client->wps->config;
    char digits[DECIMAL_MAX], timestamp[32];
    time_t now = time(NULL);
    struct tm parts;
    strftime(timestamp, sizeof timestamp, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &parts));

    put(out, SPAN("ce-specversion: 1.0\0ce-awpsversion: 1.0\0"));
    put_header(out, "WebHook-Request-Origin: ", config->endpoint.host);
    put_optional(out, "Content-Type: ", wps_content_type(payload->type));
    put_header(out, is_system ? "ce-type: azure.webpubsub.sys." : "ce-type: azure.webpubsub.user.",
               event);
    put_text(out, is_system ? "ce-source: /hubs/" : "ce-source: ");
    put_text(out, is_system ? client->hub->name : "");
    put_optional(out, "/client/", client->id);
    put_header(out, "ce-id: ", span_from_number(client->event_count++, digits));
    put_optional(out, "ce-time: ", timestamp);
    put_header(out, "ce-eventName: ", event);
    put_optional(out, "ce-hub: ", client->hub->name);
    put_optional(out, "ce-connectionId: ", client->id);
    put_optional(out, "ce-userId: ", client->user);
    put_optional(out, "ce-subprotocol: ", client->subprotocol_name);
    put_optional(out, "ce-connectionState: ", client->upstream_state);
    put_optional(out, "Cookie: ", client->cookies);
    put_signatures(out, config, client->id);
    put_metadata_headers(out, payload->metadata);
}

/* A cookie replaces an earlier one of its name. Attributes are ignored. */
static void store_cookie(struct client *client, struct span header)
{
    struct span cookie = span_trimmed(span_cut(&header, ';')), value = cookie,
                name = span_cut(&value, '=');
    struct writer all = { 0 };
    for (struct span rest = span_of(client->cookies ? client->cookies : ""); rest.len > 0;) {
        struct span other = span_trimmed(span_cut(&rest, ';')), other_value = other;
        if (!span_equal(span_cut(&other_value, '='), name)) {
            put(&all, other);
            put_text(&all, "; ");
        }
    }
    put(&all, cookie);
    if (name.len > 0 && !all.failed && written(&all).len <= COOKIES_MAX)
        replace_text(&client->cookies, written(&all));
    writer_free(&all);
}

void handle_reply_header(struct client *client, struct span name, struct span value)
{
    if (!text_is_printable(value))
        return;
    if (span_equal_nocase(name, SPAN("ce-connectionState")))
        replace_text(&client->upstream_state, value);
    else if (span_equal_nocase(name, SPAN("Set-Cookie")))
        store_cookie(client, value);
}

bool put_header_as_metadata(struct writer *out, struct span name, struct span value)
{
    struct span prefix = SPAN(WPS_METADATA_HEADER);
    if (!span_equal_nocase(span_take(&name, MIN(prefix.len, name.len)), prefix))
        return true;
    if (!wps_is_metadata(name, value) || written(out).len + name.len + value.len > WPS_METADATA_MAX)
        return false;
    bool is_first = written(out).len == 0;
    if (!is_first)
        out->buffer.end--; /* This removes the closing brace. */
    put_text(out, is_first ? "{" : ",");
    put_json_string(out, name);
    put_text(out, ":");
    put_json_string(out, value);
    put_text(out, "}");
    return true;
}

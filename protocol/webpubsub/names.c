/* This file has the rules for names, metadata and data types. */
#include "common/json/json.h"
#include "common/text.h"
#include "protocol/http/http.h"
#include "protocol/webpubsub/webpubsub.h"

enum { METADATA_KEY_MAX = 256, METADATA_VALUE_MAX = 1024 };

static const char *const content_types[] = {
    [WPS_NO_DATA] = "application/octet-stream",
    [WPS_DATA_JSON] = "application/json",
    [WPS_DATA_TEXT] = "text/plain",
    [WPS_DATA_BINARY] = "application/octet-stream",
};

static bool is_identifier(struct span name, const char *marks)
{
    return name.len > 0 && name.len <= WPS_HUB_MAX && (name.data[0] | 0x20) >= 'a' &&
           (name.data[0] | 0x20) <= 'z' && text_is_made_of(name, marks);
}

bool wps_is_hub(struct span name)
{
    return is_identifier(name, "_,.[]`");
}

void wps_fold_hub(struct span name, char folded[WPS_HUB_MAX + 1])
{
    for (size_t i = 0; i < name.len; i++)
        folded[i] = (char)(name.data[i] | (name.data[i] >= 'A' && name.data[i] <= 'Z' ? 0x20 : 0));
    folded[name.len] = '\0';
}

bool wps_is_event(struct span name)
{
    return is_identifier(name, "_.-");
}

bool wps_is_name(struct span name)
{
    return name.len > 0 && text_is_printable(name) && utf8_count(name) <= WPS_NAME_MAX;
}

bool wps_is_group(struct span name)
{
    return wps_is_name(name) && span_trimmed(name).len > 0;
}

bool wps_is_metadata(struct span key, struct span value)
{
    return http_is_token(key) && key.len <= METADATA_KEY_MAX && value.len <= METADATA_VALUE_MAX &&
           text_is_printable(value) && utf8_count(value) == value.len;
}

const char *wps_content_type(enum wps_data_type type)
{
    return content_types[type];
}

enum wps_data_type wps_data_type_of(struct span content_type)
{
    struct span media = span_trimmed(span_cut(&content_type, ';'));
    for (enum wps_data_type type = WPS_DATA_JSON; type <= WPS_DATA_BINARY; type++)
        if (span_equal_nocase(media, span_of(content_types[type])))
            return type;
    return media.len == 0 ? WPS_DATA_BINARY : WPS_NO_DATA;
}

struct wps_payload wps_payload_of(struct span bytes)
{
    return (struct wps_payload){ utf8_is_valid(bytes) ? WPS_DATA_TEXT : WPS_DATA_BINARY,
                                 .data = bytes };
}

const char *wps_data_fault(const struct wps_payload *payload)
{
    size_t at;
    if (payload->type == WPS_DATA_JSON)
        return json_fault(payload->data, &at);
    return payload->type == WPS_DATA_TEXT && !utf8_is_valid(payload->data) ? "invalid UTF-8" : NULL;
}

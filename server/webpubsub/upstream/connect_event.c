/* This file tells a connect handler about the client that wants to connect. */
#include "common/text.h"
#include "server/webpubsub/token.h"
#include "server/webpubsub/upstream/cloud_event.h"

/* This bounds the search for a name that is there already. */
enum { MAX_FIELDS = 1000 };

/* Makes a string that cJSON can hold and a handler can parse: valid UTF-8, with no NUL. */
static cJSON *make_string(struct span text)
{
    struct writer copy = { 0 };
    bool is_valid = utf8_is_valid(text) && (text.len == 0 || !memchr(text.data, '\0', text.len));
    char *room = is_valid ? NULL : buffer_reserve(&copy.buffer, ESCAPED_SIZE(text.len));
    if (is_valid)
        put(&copy, text);
    cJSON *string = cJSON_CreateString(room ? text_escape(text, room, ESCAPED_SIZE(text.len))
                                            : written_text(&copy));
    writer_free(&copy);
    return string;
}

static bool append(cJSON *list, struct span text)
{
    return list && cJSON_AddItemToArray(list, make_string(text));
}

static bool add_value(cJSON *map, struct span name, struct span value)
{
    cJSON *key = make_string(name);
    cJSON *list = key ? cJSON_GetObjectItemCaseSensitive(map, key->valuestring) : NULL;
    if (key && !list)
        list = cJSON_AddArrayToObject(map, key->valuestring);
    cJSON_Delete(key);
    return append(list, value);
}

static bool add_fields(cJSON *map, const struct http_field *fields, size_t count,
                       const char *secret)
{
    bool added = map != NULL;
    for (size_t i = 0; added && i < MIN(count, MAX_FIELDS); i++)
        added = span_equal_nocase(fields[i].name, span_of(secret)) ||
                add_value(map, fields[i].name, fields[i].value);
    return added;
}

static bool add_claims(cJSON *map, const cJSON *claims)
{
    bool added = map != NULL;
    const cJSON *claim;
    cJSON_ArrayForEach (claim, claims) {
        for (const cJSON *value = NULL; added && (value = claim_next(claim, value));) {
            char *printed = cJSON_IsString(value) ? NULL : cJSON_PrintUnformatted(value);
            const char *text = cJSON_IsString(value) ? value->valuestring : printed;
            added = text && add_value(map, span_of(claim->string), span_of(text));
            cJSON_free(printed);
        }
    }
    return added;
}

static bool add_subprotocols(cJSON *list, const struct http_request *request)
{
    bool added = list != NULL;
    struct upgrade_offers offers = { .request = request };
    for (struct span name; added && upgrade_next_offer(&offers, &name);)
        added = append(list, name);
    return added;
}

char *connect_event_body(const struct http_request *request, const cJSON *claims)
{
    cJSON *body = cJSON_CreateObject();
    bool whole = add_claims(cJSON_AddObjectToObject(body, "claims"), claims) &&
                 add_fields(cJSON_AddObjectToObject(body, "query"), request->parameters,
                            request->parameter_count, "access_token") &&
                 add_fields(cJSON_AddObjectToObject(body, "headers"), request->headers,
                            request->header_count, "Authorization") &&
                 add_subprotocols(cJSON_AddArrayToObject(body, "subprotocols"), request) &&
                 cJSON_AddArrayToObject(body, "clientCertificates");
    char *text = whole ? cJSON_PrintUnformatted(body) : NULL;
    cJSON_Delete(body);
    return text;
}

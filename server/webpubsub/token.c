#include "server/webpubsub/token.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "common/text.h"
#include "protocol/webpubsub/jwt.h"
#include "protocol/webpubsub/webpubsub.h"

enum { SKEW_S = 300 };

/* Returns false if a value is not valid. */
static bool put_claim(struct writer *claims, struct token_request wanted, const char *name,
                      const char *opening, bool (*is_valid)(struct span value))
{
    bool is_list = strchr(opening, '[') != NULL, any = false;
    for (const struct http_field *field = wanted.fields; field < wanted.fields + wanted.field_count;
         field++) {
        if (!span_equal_nocase(field->name, span_of(name)) || (any && !is_list))
            continue;
        if (!is_valid(field->value))
            return false;
        put_text(claims, any ? "," : opening);
        put_json_string(claims, field->value);
        any = true;
    }
    put_text(claims, any && is_list ? "]" : "");
    return true;
}

const char *put_client_token(struct writer *out, const struct config *config,
                             struct token_request wanted)
{
    if (!wps_is_hub(wanted.hub))
        return WPS_HUB_RULE;
    char audience[sizeof config->endpoint_text + sizeof "/client/hubs/" + WPS_HUB_MAX];
    snprintf(audience, sizeof audience, "%s/client/hubs/%.*s", config->endpoint_text,
             SPAN_ARGS(wanted.hub));
    struct writer claims = { 0 };
    uint64_t now = (uint64_t)time(NULL);
    const char *fault = NULL;
    put_text(&claims, "{\"aud\":");
    put_json_text(&claims, audience);
    put_text(&claims, ",\"iat\":");
    put_number(&claims, now);
    put_text(&claims, ",\"exp\":");
    put_number(&claims, now + wanted.minutes * 60);
    if (!put_claim(&claims, wanted, "userId", ",\"sub\":", wps_is_name) ||
        !put_claim(&claims, wanted, "role", ",\"role\":[", text_is_printable) ||
        !put_claim(&claims, wanted, "group", ",\"webpubsub.group\":[", wps_is_group))
        fault = "A user, role or group is empty, too long, or holds a control character.";
    put_text(&claims, "}");
    if (!fault)
        put_jwt(out, written(&claims), config->keys[0]);
    writer_free(&claims);
    return fault;
}

struct span bearer_token(const struct http_request *request)
{
    struct span value = http_header(request, "Authorization");
    bool is_bearer = value.data && span_equal_nocase(span_take_word(&value), SPAN("Bearer"));
    return is_bearer ? value : (struct span){ NULL, 0 };
}

const cJSON *claim_next(const cJSON *claim, const cJSON *value)
{
    if (cJSON_IsArray(claim))
        return value ? value->next : claim->child;
    return value ? NULL : claim;
}

/* Paths begin "/api/hubs/HUB" or "/client/hubs/HUB", and that much ignores case. */
static bool is_same_path(struct span a, struct span b)
{
    char *room = malloc(a.len + b.len + 1);
    bool same = room != NULL;
    for (int segment = 0; same && (a.len > 0 || b.len > 0); segment++) {
        struct span ours = percent_decode(span_cut(&a, '/'), false, room);
        struct span theirs = percent_decode(span_cut(&b, '/'), false, room + ours.len);
        same = segment <= 3 ? span_equal_nocase(ours, theirs) : span_equal(ours, theirs);
    }
    free(room);
    return same;
}

/* A proxy in front takes the endpoint's path off each request, but not off a token's audience. */
static bool names_path(const struct config *config, struct span audience, struct span path)
{
    return is_same_path(audience, path) ||
           (span_take_prefix(&audience, config->endpoint.path) && is_same_path(audience, path));
}

static bool is_meant_for(const struct config *config, const cJSON *claims, struct span path)
{
    const cJSON *claim = json_member(claims, "aud");
    struct url url;
    for (const cJSON *audience = NULL; (audience = claim_next(claim, audience));)
        if (cJSON_IsString(audience) && url_split(span_of(audience->valuestring), &url) &&
            names_path(config, url.path, path) &&
            (!config->checks_audience_host || span_equal_nocase(url.host, config->endpoint.host)))
            return true;
    return false;
}

cJSON *token_check(const struct config *config, struct span token, struct span path,
                   const char **fault)
{
    cJSON *claims = NULL;
    for (size_t i = 0; i < ARRAY_LEN(config->keys) && config->keys[i] && !claims; i++)
        claims = jwt_open(token, config->keys[i]);
    const cJSON *expiry = json_member(claims, "exp"), *start = json_member(claims, "nbf");
    double now = (double)time(NULL);
    if (token.len == 0)
        *fault = "The request has no access token.";
    else if (!claims)
        *fault = "The access token is malformed, or not signed with this server's key.";
    else if (!cJSON_IsNumber(expiry) || expiry->valuedouble + SKEW_S < now)
        *fault = "The access token has expired, or has no expiry.";
    else if (start && (!cJSON_IsNumber(start) || start->valuedouble - SKEW_S > now))
        *fault = "The access token is not valid yet.";
    else if (!is_meant_for(config, claims, path))
        *fault = "The access token's audience is another URL.";
    else
        return claims;
    cJSON_Delete(claims);
    return NULL;
}

/* These functions make and check access tokens. One thread at a time may call them. */
#ifndef RECADO_SERVER_WEBPUBSUB_TOKEN_H
#define RECADO_SERVER_WEBPUBSUB_TOKEN_H

#include "protocol/http/http.h"
#include "server/webpubsub/config_file.h"

enum { TOKEN_DEFAULT_MINUTES = 60, TOKEN_MAX_MINUTES = 100 * 366 * 24 * 60 };

/* The fields are those of the query of generateToken: userId, role and group. */
struct token_request {
    struct span hub;
    const struct http_field *fields;
    size_t field_count;
    uint64_t minutes;
};

/* Writes a client's token. Returns NULL, or what is wrong with the request. */
const char *put_client_token(struct writer *out, const struct config *config,
                             struct token_request wanted);

/* The result's `data` is NULL if the request has no token. */
struct span bearer_token(const struct http_request *request);

/*
 * Returns the claims, which the caller frees, if the token is ours, in date, and meant for this
 * path. Otherwise returns NULL, and *fault says why.
 */
cJSON *token_check(const struct config *config, struct span token, struct span path,
                   const char **fault);

/* Walks a claim that is one value or an array of them. It starts from NULL and ends with NULL. */
const cJSON *claim_next(const cJSON *claim, const cJSON *value);

#endif

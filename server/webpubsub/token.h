/* Access tokens: making them, and deciding whether one admits its bearer. One thread at a time. */
#ifndef RECADO_SERVER_WEBPUBSUB_TOKEN_H
#define RECADO_SERVER_WEBPUBSUB_TOKEN_H

#include "protocol/http/http.h"
#include "server/webpubsub/config_file.h"

enum { TOKEN_DEFAULT_MINUTES = 60, TOKEN_MAX_MINUTES = 100 * 366 * 24 * 60 };

/* `wishes` are as the query of generateToken has them: userId, role and group. */
struct token_order {
    struct span hub;
    const struct http_field *wishes;
    size_t wish_count;
    uint64_t minutes;
};

/* Writes a client's token. Returns NULL, or what is wrong with the order. */
const char *put_client_token(struct writer *out, const struct config *config,
                             struct token_order order);

/* Its `data` is NULL if the request has none. */
struct span bearer_token(const struct http_request *request);

/*
 * The claims, which the caller frees, if the token is ours, in date, and meant for this path.
 * Otherwise NULL, and *fault says why.
 */
cJSON *token_check(const struct config *config, struct span token, struct span path,
                   const char **fault);

/* Walks a claim that is one value or an array of them. Start with NULL; NULL after the last. */
const cJSON *claim_next(const cJSON *claim, const cJSON *value);

#endif

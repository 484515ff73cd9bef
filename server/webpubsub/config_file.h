/* The configuration has the keys, endpoint, hubs and handlers. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_CONFIG_FILE_H
#define RECADO_SERVER_WEBPUBSUB_CONFIG_FILE_H

#include "common/json/json.h"
#include "protocol/http/url.h"

enum { KEY_MIN = 32, KEY_MAX = 1024 };

/* These are the options' values. Each may be NULL. */
struct config_sources {
    const char *key_file, *config_file, *upstream;
};

/* Zero the configuration first. It owns its strings, which last only until the next reload. */
struct config {
    char primary_key[KEY_MAX + 1]; /* It is empty if the operator gave none. */
    const char *keys[2];           /* The second may be NULL. */
    const char *upstream;
    bool checks_audience_host;
    bool has_endpoint;
    char endpoint_text[512]; /* It has no slash at its end. */
    struct url endpoint;
    cJSON *document;
};

/* Call config_free even after a failure. */
int config_load(struct config *config, struct config_sources sources, struct error *err);

/*
 * Replaces the configuration in place, or on failure leaves it as it was. If the sources have no
 * key, the present one stays. Call config_default_endpoint again afterwards.
 */
int config_reload(struct config *config, struct config_sources sources, struct error *err);

void config_free(struct config *config);

int config_set_endpoint(struct config *config, const char *text, struct error *err);

/* Fills in the endpoint, unless one has been set. */
void config_default_endpoint(struct config *config, bool tls, unsigned port);

bool config_admits_anonymous(const struct config *config, struct span hub);

/* Returns the URL template of the event's handler, or NULL if it has none. */
const char *config_handler(const struct config *config, struct span hub, bool is_system,
                           struct span event);

#endif

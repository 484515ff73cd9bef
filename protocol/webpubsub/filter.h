/* OData filters pick connections: see recado-webpubsub(7). One thread may use one at a time. */
#ifndef RECADO_PROTOCOL_WEBPUBSUB_FILTER_H
#define RECADO_PROTOCOL_WEBPUBSUB_FILTER_H

#include "common/error.h"
#include "common/span.h"

/* A filter can ask these things about a connection. A string may be NULL. */
struct filter_subject {
    const char *user, *id, *protocol;
    size_t group_count;
    bool (*is_in_group)(const struct filter_subject *subject, struct span group);
};

/* Checks syntax and types, and copies the text. Returns NULL on failure, which may be freed. */
struct filter *filter_compile(struct span text, struct error *err);
void filter_free(struct filter *filter);
bool filter_matches(struct filter *filter, const struct filter_subject *subject);

#endif

/*
 * A hash table of things that carry their own link and key. The table owns only its buckets.
 * The hash is keyed at random, so peers cannot choose names that collide. One thread at a time.
 */
#ifndef RECADO_COMMON_TABLE_H
#define RECADO_COMMON_TABLE_H

#include "common/span.h"

struct table_link {
    struct table_link *next;
    uint64_t hash;
};

/* The key of the thing that holds a link. It must not change while the thing is in the table. */
typedef struct span table_key_fn(const struct table_link *link);

struct table {
    struct table_link **buckets;
    size_t bucket_count, count;
    table_key_fn *key_of;
    uint64_t seed[2];
};

/* False: out of memory. */
bool table_init(struct table *table, table_key_fn *key_of);

/* Passes each thing still in the table to `release`, unless that is NULL. */
void table_free(struct table *table, void (*release)(struct table_link *link));

struct table_link *table_find(const struct table *table, struct span key);

/* The key must be new. This cannot fail: a table that cannot grow only gets slower. */
void table_insert(struct table *table, struct table_link *link);

/* The link must be in the table. */
void table_remove(struct table *table, struct table_link *link);

/* The thing after `link` in no particular order; the first for NULL, and NULL after the last. */
struct table_link *table_next(const struct table *table, const struct table_link *link);

#endif

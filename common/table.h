/*
 * The items of this hash table carry their own link and key, so the table owns only its buckets.
 * The hash is keyed at random, so peers cannot choose names that collide. One thread at a time may
 * use a table.
 */
#ifndef RECADO_COMMON_TABLE_H
#define RECADO_COMMON_TABLE_H

#include "common/span.h"

struct table_link {
    struct table_link *next;
    uint64_t hash;
};

/* Returns the key of the item that holds a link. It must not change while the item is listed. */
typedef struct span table_key_fn(const struct table_link *link);

struct table {
    struct table_link **buckets;
    size_t bucket_count, count;
    table_key_fn *key_of;
    uint64_t seed[2];
};

/* Returns false if memory runs out. */
bool table_init(struct table *table, table_key_fn *key_of);

/* Passes each item that is still in the table to `release`, unless that is NULL. */
void table_free(struct table *table, void (*release)(struct table_link *link));

struct table_link *table_find(const struct table *table, struct span key);

/* The key must be new. This cannot fail: a table that cannot grow only gets slower. */
void table_insert(struct table *table, struct table_link *link);

/* The link must be in the table. */
void table_remove(struct table *table, struct table_link *link);

/* Walks the items in no particular order. Start with NULL; it returns NULL after the last. */
struct table_link *table_next(const struct table *table, const struct table_link *link);

#endif

#include "common/table.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"

enum { FIRST_BUCKET_COUNT = 16 };

static uint64_t rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

static inline void sip_round(uint64_t v[4])
{
    v[0] += v[1];
    v[2] += v[3];
    v[1] = rotate(v[1], 13) ^ v[0];
    v[3] = rotate(v[3], 16) ^ v[2];
    v[0] = rotate(v[0], 32) + v[3];
    v[2] += v[1];
    v[1] = rotate(v[1], 17) ^ v[2];
    v[3] = rotate(v[3], 21) ^ v[0];
    v[2] = rotate(v[2], 32);
}

static inline void sip_absorb(uint64_t v[4], uint64_t word)
{
    v[3] ^= word;
    sip_round(v);
    v[0] ^= word;
}

/* This is SipHash-1-3. Words are in the machine's byte order, since no hash leaves the process. */
static uint64_t hash_key(const struct table *table, struct span key)
{
    uint64_t v[4] = { table->seed[0] ^ 0x736f6d6570736575, table->seed[1] ^ 0x646f72616e646f6d,
                      table->seed[0] ^ 0x6c7967656e657261, table->seed[1] ^ 0x7465646279746573 };
    uint64_t last = (uint64_t)key.len << 56;
    while (key.len >= 8) {
        uint64_t word;
        memcpy(&word, span_take(&key, 8).data, 8);
        sip_absorb(v, word);
    }
    for (size_t i = 0; i < key.len; i++)
        last |= (uint64_t)(unsigned char)key.data[i] << (8 * i);
    sip_absorb(v, last);
    v[2] ^= 0xff;
    for (int i = 0; i < 3; i++)
        sip_round(v);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}

static size_t bucket_index(const struct table *table, uint64_t hash)
{
    return (size_t)(hash & (table->bucket_count - 1));
}

static void push(struct table *table, struct table_link *link)
{
    struct table_link **bucket = &table->buckets[bucket_index(table, link->hash)];
    link->next = *bucket;
    *bucket = link;
}

static bool resize(struct table *table, size_t bucket_count)
{
    struct table old = *table;
    struct table_link **buckets = calloc(bucket_count, sizeof(struct table_link *));
    if (!buckets)
        return false;
    table->buckets = buckets;
    table->bucket_count = bucket_count;
    for (struct table_link *link = table_next(&old, NULL), *next; link; link = next) {
        next = table_next(&old, link);
        push(table, link);
    }
    free(old.buckets);
    return true;
}

bool table_init(struct table *table, table_key_fn *key_of)
{
    *table = (struct table){ .key_of = key_of };
    if (getentropy(table->seed, sizeof table->seed) < 0)
        table->seed[0] = (uint64_t)clock_ns();
    return resize(table, FIRST_BUCKET_COUNT);
}

void table_free(struct table *table, void (*release)(struct table_link *link))
{
    for (struct table_link *link = table_next(table, NULL), *next; release && link; link = next) {
        next = table_next(table, link);
        release(link);
    }
    free(table->buckets);
    *table = (struct table){ 0 };
}

struct table_link *table_find(const struct table *table, struct span key)
{
    uint64_t hash = hash_key(table, key);
    struct table_link *link = table->buckets[bucket_index(table, hash)];
    while (link && (link->hash != hash || !span_equal(table->key_of(link), key)))
        link = link->next;
    return link;
}

void table_insert(struct table *table, struct table_link *link)
{
    if (++table->count > table->bucket_count)
        resize(table, table->bucket_count * 2);
    link->hash = hash_key(table, table->key_of(link));
    push(table, link);
}

void table_remove(struct table *table, struct table_link *link)
{
    struct table_link **place = &table->buckets[bucket_index(table, link->hash)];
    while (*place != link)
        place = &(*place)->next;
    *place = link->next;
    table->count--;
}

struct table_link *table_next(const struct table *table, const struct table_link *link)
{
    if (link && link->next)
        return link->next;
    for (size_t i = link ? bucket_index(table, link->hash) + 1 : 0; i < table->bucket_count; i++)
        if (table->buckets[i])
            return table->buckets[i];
    return NULL;
}

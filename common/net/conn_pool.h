/* The memory of a pool's connections: counted, and reused. Only conn.c calls this. */
#ifndef RECADO_COMMON_NET_CONN_POOL_H
#define RECADO_COMMON_NET_CONN_POOL_H

#include "common/net/conn.h"

/* The scratch area has room for one read, after the leftover of the one before. */
enum { CONN_READ_SIZE = 256 * 1024, CONN_LEFTOVER_MAX = 16 * 1024 };

/* As buffer_append and buffer_consume. A buffer that becomes empty gives up its memory. */
bool pool_append(struct conn_pool *pool, struct buffer *buffer, struct span bytes);
void pool_consume(struct conn_pool *pool, struct buffer *buffer, size_t count);

/* The connection whose end would free the most bytes; NULL if none would free any. */
struct conn *pool_largest(const struct conn_pool *pool);

#endif

/*
 * A buffer pool counts the bytes in a set of buffers, and reuses the memory of those that become
 * empty. So an idle connection holds no buffer, and a busy one does not call malloc for each
 * message. Only the loop's thread may use it.
 */
#ifndef RECADO_COMMON_NET_BUFFER_POOL_H
#define RECADO_COMMON_NET_BUFFER_POOL_H

#include "common/buffer.h"
#include "common/net/loop.h"

enum { SPARE_BUFFERS = 1024 };

struct buffer_pool {
    struct loop *loop;
    size_t buffered; /* This is the number of bytes in all the buffers. */
    struct buffer spares[SPARE_BUFFERS];
    size_t spare_count, spare_bytes;
    size_t unused_spares; /* This many spares have not been needed since the last review. */
    size_t freed_bytes;   /* This much was freed since memory was last returned to the system. */
    struct timer spare_review;
};

void buffer_pool_init(struct buffer_pool *pool, struct loop *loop);
void buffer_pool_free(struct buffer_pool *pool);

/* These act as buffer_append and buffer_consume. An emptied buffer gives up its memory. */
bool buffer_pool_append(struct buffer_pool *pool, struct buffer *buffer, struct span bytes);
void buffer_pool_consume(struct buffer_pool *pool, struct buffer *buffer, size_t count);

#endif

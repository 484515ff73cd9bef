/* This decodes HAProxy's PROXY header, versions 1 and 2. It has no state; any thread may call. */
#ifndef RECADO_PROTOCOL_PROXY_HEADER_H
#define RECADO_PROTOCOL_PROXY_HEADER_H

#include "common/frame.h"
#include "common/net/address.h"

enum { PROXY_HEADER_MAX = 4096 };

/*
 * The result is as in frame.h, and is FRAME_TOO_LONG for any invalid header. *client is unchanged
 * if the proxy connects on its own behalf, as in a health check.
 */
enum frame_status proxy_take_header(struct span *in, struct endpoint *client);

#endif

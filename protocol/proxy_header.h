/* The header of HAProxy's PROXY protocol, versions 1 and 2. No state; any thread. */
#ifndef RECADO_PROTOCOL_PROXY_HEADER_H
#define RECADO_PROTOCOL_PROXY_HEADER_H

#include "common/frame.h"
#include "common/net/address.h"

enum { PROXY_HEADER_MAX = 4096 };

/*
 * As in frame.h, with FRAME_TOO_LONG for all that is no header. *client stays as it is if the proxy
 * speaks for itself, as in a health check.
 */
enum frame_status proxy_take_header(struct span *in, struct endpoint *client);

#endif

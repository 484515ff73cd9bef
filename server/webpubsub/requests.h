/* What a live client's messages do. The station's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_REQUESTS_H
#define RECADO_SERVER_WEBPUBSUB_REQUESTS_H

#include "server/webpubsub/client.h"

/* It may overwrite the message, end the client, or pause its socket. */
void requests_handle(struct client *client, enum ws_opcode opcode, struct span message);

#endif

/* What a live client's messages do. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_CLIENT_REQUESTS_H
#define RECADO_SERVER_WEBPUBSUB_CLIENT_REQUESTS_H

#include "server/webpubsub/client.h"

/* It may overwrite the message, end the client, or leave it awaiting an event. */
void requests_handle(struct client *client, enum ws_opcode opcode, struct span message);

/* While an event is awaited. False, with nothing done, if the message must wait for it. */
bool requests_handle_out_of_turn(struct client *client, struct span message);

#endif

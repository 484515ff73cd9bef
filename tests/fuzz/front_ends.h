/* The steps and the checks of each wire, for the targets that mix them. See struct script_hooks. */
#ifndef RECADO_TESTS_FUZZ_FRONT_ENDS_H
#define RECADO_TESTS_FUZZ_FRONT_ENDS_H

#include "server/webpubsub/webpubsub.h"
#include "tests/fuzz/script.h"

int open_lines(struct pubsub *pubsub, struct error *err);
void check_lines(size_t listener, struct span heard);

/* The first listener has frames, and the second blocks. */
int open_yamqtt(struct pubsub *pubsub, struct error *err);

/* Steps f and b send "ACTION STREAM DATA" as a frame, and as blocks. */
void act_as_yamqtt(struct step step);
void check_yamqtt(size_t listener, struct span heard);

/*
 * Zeroed but for small limits and a configuration, in which the hub "chat" has no handler, "up"
 * has one for everything, and "open" needs no token.
 */
struct webpubsub new_webpubsub(void);

/*
 *   r   "METHOD TARGET", headers, an empty line and a body, sent with a good token and a length
 *   J, R, S   a JSON, reliable or simple client connects: "HUB?QUERY", and a line of more claims
 *   w, W   a text frame, and a binary one
 *   F   a frame whose first byte is the data's
 *   a   the handler answers the oldest event: a status, headers, an empty line and a body
 */
void act_on_web(struct step step);

/* HTTP responses, and after a 101 WebSocket frames. */
void check_web(size_t listener, struct span heard);

#endif

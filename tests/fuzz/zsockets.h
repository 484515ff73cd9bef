/* A stand-in for common/zmq/zsocket.c, in which a script is the peer of every socket. */
#ifndef RECADO_TESTS_FUZZ_ZSOCKETS_H
#define RECADO_TESTS_FUZZ_ZSOCKETS_H

#include "tests/fuzz/target.h"

/*
 * A step goes to the socket of its type that has waited longest, with a bar between frames:
 *   Q   a request, to ROUTER          A   an answer, to a REQ that has asked
 *   P   a publication, to XSUB        M   one to SUB
 *   S   a subscription, to XPUB       D   a socket that connects loses its peer
 * Before each, the sockets that are connecting succeed.
 */
void act_on_zsockets(struct step step);

#endif

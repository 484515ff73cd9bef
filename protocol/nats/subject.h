/* These build the NATS subjects that recado-gateway(8) describes. Any thread may call them. */
#ifndef RECADO_PROTOCOL_NATS_SUBJECT_H
#define RECADO_PROTOCOL_NATS_SUBJECT_H

#include "common/writer.h"

/* With these limits and the longest hub, a command fits NATS's default 4,096-byte control line. */
enum { SUBJECT_PREFIX_MAX = 64, SUBJECT_TOKEN_MAX = 3072 };

bool is_subject_prefix(struct span prefix);

/*
 * Writes a dot, and a name that is not empty as one token, which is never a wildcard. It is
 * percent-encoded; if that is longer than SUBJECT_TOKEN_MAX, it is a tilde and the name's SHA-256.
 */
void put_subject_token(struct writer *subject, struct span name);

#endif

/*
 * The sweep deletes what has expired or was removed, and finishes work that was too long for its
 * operation. Each call does a little, within the engine's transaction, so that nobody waits long.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SWEEP_H
#define RECADO_SERVER_MESSAGE_STORE_SWEEP_H

#include "server/message/store/engine.h"

operation_fn apply_sweep;

#endif

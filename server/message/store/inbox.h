/*
 * A user's inbox is its own queue merged with the messages of its groups, in the order of their
 * sequence numbers. These functions read and confirm it, within the engine's transaction.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_INBOX_H
#define RECADO_SERVER_MESSAGE_STORE_INBOX_H

#include "server/message/store/engine.h"

operation_fn apply_read_queue, apply_confirm, apply_history;

#endif

/* A token is "tk_" and 29 random lower-case letters and digits. Any thread may make one. */
#ifndef RECADO_SERVER_MESSAGE_USER_TOKEN_H
#define RECADO_SERVER_MESSAGE_USER_TOKEN_H

#include "server/message/store/store.h"

struct token {
    char text[33];
};

/*
 * Makes a token, and stores its hash by a STORE_ADD_TOKEN that has its user, credentials and
 * device. The kind is "full", "send-only" or "replace".
 */
struct store_outcome token_issue(struct store *store, struct store_op op, struct span kind,
                                 struct token *token);

#endif

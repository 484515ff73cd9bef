/*
 * A group's members are listed in pages. A page's token is the last id on the one before. Only the
 * main thread may call these functions.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_LIST_MEMBERS_H
#define RECADO_SERVER_WEBPUBSUB_REST_LIST_MEMBERS_H

#include "server/webpubsub/rest/call.h"

/* Adds this node's candidates for the page to the call's members. */
rest_action_fn rest_list;

/* Makes the body of a listing from the members that all nodes have added. */
void rest_list_finish(struct rest_call *call);

#endif

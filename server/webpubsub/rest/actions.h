/* These actions carry out the REST calls that act on connections, on the main thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_ACTIONS_H
#define RECADO_SERVER_WEBPUBSUB_REST_ACTIONS_H

#include "server/webpubsub/rest/call.h"

rest_action_fn rest_send, rest_close, rest_exists, rest_join, rest_leave, rest_join_many,
    rest_leave_many, rest_permission, rest_generate_token;

#endif

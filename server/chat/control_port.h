/* A control port answers requests on a ROUTER socket. Only the daemon's thread may use it. */
#ifndef RECADO_SERVER_CHAT_CONTROL_PORT_H
#define RECADO_SERVER_CHAT_CONTROL_PORT_H

#include "common/zmq/zsocket.h"
#include "protocol/chat/control.h"
#include "server/daemon/daemon.h"

enum { CONTROL_ADDRESS_MAX = 255 };

/* A call is a valid request that waits for its answer. Answering the call frees it. */
struct control_call {
    struct control_request request;
    TAILQ_ENTRY(control_call) link; /* Whoever makes the call wait may use these two members. */
    int64_t deadline;

    struct control_port *port;
    struct span frames[ZMESSAGE_MAX_FRAMES]; /* These hold the return address and the answer. */
    size_t address_count;
    char bytes[];
};

/* Set the first three members, and zero the rest. */
struct control_port {
    void (*requested)(struct control_port *port, struct control_call *call);
    enum control_action first, last;
    struct daemon *daemon;
    struct zsocket socket;
};

int control_port_open(struct control_port *port, struct daemon *daemon, struct zcontext *context,
                      unsigned number, struct error *err);

/* Answer every call first. The port need not be open. */
void control_port_close(struct control_port *port);

/* `results` is a JSON object, or is empty if memory ran out. */
void control_succeed(struct control_call *call, struct span results);
void control_fail(struct control_call *call, enum control_code code, const char *message);

#endif

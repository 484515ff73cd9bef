/* A message client runs `c>` commands on a classic or login port. Only the main thread calls it. */
#ifndef RECADO_CLIENT_MESSAGE_MESSAGE_CLIENT_H
#define RECADO_CLIENT_MESSAGE_MESSAGE_CLIENT_H

#include "client/console/console.h"
#include "client/message/settings.h"
#include "common/writer.h"

/* A user who keeps receiving does not keep a script running for more than this. */
enum { LINGER_EXTRA_MS = 5000 };

/* The commands are the operations of enum message_op, and these. */
enum {
    COMMAND_GETFILE = OP_USERS + 1,
    /* The rest are offered only on the login port. */
    COMMAND_PASSWORD,
    COMMAND_CHAT, /* It only checks the connection and the name. Each line of the chat is a SEND. */
    COMMAND_HISTORY,
    COMMAND_GROUP,
    COMMAND_GROUPS,
    COMMAND_MEMBERS,
    COMMAND_FILES,
    COMMAND_DEVICES,
    COMMAND_REVOKE,
    COMMAND_COUNT
};

/* All members are borrowed. */
struct parsed_command {
    int op;
    struct span user; /* It is the user, group or device that the command names, and ends in NUL. */
    struct span text; /* For GROUP, it holds the names of the users. */
    const char *file, *local;
    const char *action;     /* It is what GROUP does. */
    uint64_t count;         /* HISTORY lists this many messages at most. */
    bool is_implicit;       /* The console makes this CONNECT by itself, as it starts. */
    struct writer *listing; /* A command that prints a list writes its lines here. */
};

struct message_client {
    /*
     * `run` puts the cause of a failure, or advice, in *detail. It holds back deliveries until
     * `release` is called, so that the command's own line is printed first.
     */
    struct message_reply (*run)(struct message_client *client, const struct parsed_command *command,
                                struct error *detail);
    void (*release)(struct message_client *client);

    /* `close` disconnects the user, and frees the client. */
    void (*close)(struct message_client *client);
};

/* The client borrows the settings and the console. The result is NULL on failure. */
struct message_client *classic_client_open(const struct client_settings *settings,
                                           struct console *console, int stop_fd, struct error *err);
struct message_client *login_client_open(const struct client_settings *settings,
                                         struct console *console, int stop_fd, struct error *err);

#define ERROR_NO_USER "no user is connected: CONNECT one first"
#define ERROR_ONE_USER "one user at a time: first DISCONNECT %.*s"
#define ADVICE_DISCONNECT "if that client is gone, DISCONNECT %.*s and try again"

#endif

/*
 * The message service's wire, for both of its ends: see recado-message(7).
 *
 * A decoder is given all that a connection has brought so far, and is called again when more has
 * come; `ended` says that no more will. What it fills in borrows from those bytes. Bytes after a
 * whole item are ignored. No state; any thread.
 */
#ifndef RECADO_PROTOCOL_MESSAGE_CLASSIC_H
#define RECADO_PROTOCOL_MESSAGE_CLASSIC_H

#include "common/span.h"

enum {
    MESSAGE_FIELD_MAX = 255, /* a name or a text, without its NUL */
    MESSAGE_WIRE_MAX = 2048, /* given this many bytes, no decoder asks for more */
};

enum message_status { MESSAGE_READY, MESSAGE_NEED_MORE, MESSAGE_INVALID };

struct message_wire {
    size_t len;
    char bytes[MESSAGE_WIRE_MAX];
};

static inline struct span message_wire_span(const struct message_wire *wire)
{
    return (struct span){ wire->bytes, wire->len };
}

/* What is wrong with a name, a text or a file's name, as a static string; NULL if nothing is. */
const char *message_name_fault(struct span name);
const char *message_text_fault(struct span text);
const char *message_file_fault(struct span file);

/* The id that a sender's counter gives after `last`. It is never 0. */
uint32_t message_next_id(uint32_t last);

/* Requests, from a client to the server. */

enum message_op {
    OP_UNKNOWN,
    OP_REGISTER,
    OP_UNREGISTER,
    OP_CONNECT,
    OP_DISCONNECT,
    OP_SEND,
    OP_SENDATTACH,
    OP_USERS,
};

static inline bool message_op_sends(enum message_op op)
{
    return op == OP_SEND || op == OP_SENDATTACH;
}

struct message_request {
    enum message_op op;
    struct span user; /* for SEND, the sender */
    struct span recipient, text;
    unsigned port;
    struct span file;
};

const char *message_op_name(enum message_op op);

/* On MESSAGE_INVALID, *fault says why, and *request holds as much as could be read. */
enum message_status message_decode_request(struct span in, bool ended,
                                           struct message_request *request, const char **fault);

/* Returns NULL, or what is wrong with the request. */
const char *message_encode_request(const struct message_request *request,
                                   struct message_wire *wire);

/* Replies. One result has different codes in different operations. */

enum message_result {
    RESULT_OK,
    RESULT_NO_SUCH_USER,
    RESULT_NAME_IN_USE,
    RESULT_ALREADY_CONNECTED,
    RESULT_NOT_CONNECTED,
    RESULT_FAILED,
};

struct message_reply {
    enum message_result result;
    uint32_t id; /* of an accepted message; for USERS, how many entries follow */
    size_t len;  /* of the reply, without those entries; only the decoder sets it */
};

enum message_status message_decode_reply(struct span in, bool ended, enum message_op op,
                                         struct message_reply *reply);

/* A result that the operation does not have is sent as its failure. */
void message_encode_reply(enum message_op op, struct message_reply reply,
                          struct message_wire *wire);

/* Callbacks, from the server to a client's listener. */

/* The last comes from another client, who is then the `sender`. */
enum message_callback_kind { CALLBACK_MESSAGE, CALLBACK_ACK, CALLBACK_GET_FILE };

struct message_callback {
    enum message_callback_kind kind;
    uint32_t id;
    struct span sender, text; /* of a message; at most MESSAGE_FIELD_MAX bytes to encode */
    struct span file;         /* empty unless there is an attachment */
};

/* Accepts the spellings of other servers. On MESSAGE_INVALID, *fault says why. */
enum message_status message_decode_callback(struct span in, bool ended,
                                            struct message_callback *callback, const char **fault);

void message_encode_callback(const struct message_callback *callback, struct message_wire *wire);

#endif

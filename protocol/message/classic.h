/*
 * This codec serves both ends of recado-message(7). It has no state, so any thread may call it. A
 * decoder is given all that a connection has received, and is called again when more arrives;
 * `ended` says that no more will. Decoded values borrow from those bytes. Bytes after a whole item
 * are ignored.
 */
#ifndef RECADO_PROTOCOL_MESSAGE_CLASSIC_H
#define RECADO_PROTOCOL_MESSAGE_CLASSIC_H

#include "common/span.h"

enum {
    MESSAGE_FIELD_MAX = 255, /* It limits a name or a text, without its NUL. */
    MESSAGE_WIRE_MAX = 2048, /* No decoder needs more bytes than this. */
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

/* These return NULL, or a static string that says what is wrong with the value. */
const char *message_name_fault(struct span name);
const char *message_text_fault(struct span text);
const char *message_file_fault(struct span file);

/* Returns the id that follows `last` in a sender's sequence. It is never 0. */
uint32_t message_next_id(uint32_t last);

/* A request goes from a client to the server. */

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
    struct span user; /* For SEND, this is the sender. */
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

/* A reply carries a result, whose code on the wire depends on the operation. */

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
    uint32_t id; /* It is an accepted message's id, or the number of entries after USERS. */
    size_t len;  /* The decoder sets it to the reply's length, without those entries. */
};

enum message_status message_decode_reply(struct span in, bool ended, enum message_op op,
                                         struct message_reply *reply);

/* A result that the operation does not have is sent as its failure. */
void message_encode_reply(enum message_op op, struct message_reply reply,
                          struct message_wire *wire);

/* The server sends callbacks to a client's listener. Another client, `sender`, sends GET_FILE. */
enum message_callback_kind { CALLBACK_MESSAGE, CALLBACK_ACK, CALLBACK_GET_FILE };

struct message_callback {
    enum message_callback_kind kind;
    uint32_t id;
    struct span sender, text; /* The encoder takes at most MESSAGE_FIELD_MAX bytes of each. */
    struct span file;         /* It is empty unless there is an attachment. */
};

/* The decoder accepts the spellings of other servers. On MESSAGE_INVALID, *fault says why. */
enum message_status message_decode_callback(struct span in, bool ended,
                                            struct message_callback *callback, const char **fault);

void message_encode_callback(const struct message_callback *callback, struct message_wire *wire);

#endif

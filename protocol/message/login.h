/* This codec serves both ends of recado-login(7). It has no state, so any thread may call it. */
#ifndef RECADO_PROTOCOL_MESSAGE_LOGIN_H
#define RECADO_PROTOCOL_MESSAGE_LOGIN_H

#include "common/buffer.h"
#include "common/frame.h"
#include "protocol/message/classic.h"

enum {
    LOGIN_CHUNK = 256 * 1024,
    LOGIN_TOKEN_MIN = 16,
    LOGIN_WINDOW = 64, /* It limits the remembered serials, and the unconfirmed deliveries. */
};

/* A FAIL with exactly this reason invites the client to repeat its request. It must not change. */
#define LOGIN_BUSY "the server is busy checking other passwords; try again"

enum login_word {
    /* A client sends these. */
    LOGIN_REGISTER,
    LOGIN_UNREGISTER,
    LOGIN_CONNECT,
    LOGIN_RESUME,
    LOGIN_DISCONNECT,
    LOGIN_PASSWORD,
    LOGIN_SEND,
    LOGIN_USERS,
    LOGIN_CONFIRM,
    LOGIN_PING,
    LOGIN_UPLOAD,
    LOGIN_SENDATTACH,
    LOGIN_FIND,
    LOGIN_READ,
    LOGIN_FETCHED,
    /* Either end sends this. */
    LOGIN_DATA,
    /* The server sends these. */
    LOGIN_OK,
    LOGIN_FAIL,
    LOGIN_USER,
    LOGIN_FILE,
    LOGIN_MESSAGE,
    LOGIN_ACK,
    LOGIN_PONG,
    LOGIN_BYE,
    LOGIN_WORDS
};

/* A frame uses the members that its word has fields for. The spans are borrowed. */
struct login_frame {
    enum login_word word;
    struct span user; /* It is the user, the recipient or the sender. */
    struct span password, new_password, token;
    struct span text; /* It is a message's text, a value, or a reason. */
    struct span file, digest, chunk;
    uint64_t number; /* It is a serial, a delivery's number, or an attachment's key. */
    uint64_t id, size, index;
    enum message_result result;
    const char *fault; /* The decoder sets it to NULL, or to what is wrong with the frame. */
};

/* The result is as in frame.h. FRAME_TOO_LONG sets the fault, for input that cannot be skipped. */
enum frame_status login_decode(struct span *in, struct login_frame *frame);

/* Returns NULL, or why nothing was appended. */
const char *login_encode(const struct login_frame *frame, struct buffer *out);

#endif

/* This codec serves both ends of recado-login(7). It has no state, so any thread may call it. */
#ifndef RECADO_PROTOCOL_MESSAGE_LOGIN_H
#define RECADO_PROTOCOL_MESSAGE_LOGIN_H

#include "common/buffer.h"
#include "common/frame.h"
#include "protocol/message/classic.h"

/* A server that knows version 2 chooses this name when a client offers it in TLS's ALPN. */
#define LOGIN_ALPN "recado/2"

/* A user of version 1 is logged in as the device of this name. */
#define LOGIN_V1_DEVICE "old-client"

enum {
    LOGIN_CHUNK = 256 * 1024,
    LOGIN_TOKEN_MIN = 16,
    LOGIN_WINDOW = 64, /* It limits the remembered serials, and the unconfirmed deliveries. */
    LOGIN_TEXT_MAX = 256 * 1024,  /* No --max-text is above this. */
    LOGIN_GROUP_NAMES_MAX = 1000, /* One GROUP request may name this many users. */
    LOGIN_COLUMNS = 6,
};

/* A FAIL with exactly this reason invites the client to repeat its request. It must not change. */
#define LOGIN_BUSY "the server is busy checking other passwords; try again"

/* A FAIL with exactly this reason may also pass, and does not make any credentials void. */
#define LOGIN_STORE_FAILING "the server's store is failing"

/*
 * This reason tells that a token is void, and not that the server is failing. It must not change.
 */
#define LOGIN_BAD_TOKEN "the token is wrong, or has been revoked"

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
    /* A client sends these only to a server of version 2. */
    LOGIN_AUTH,
    LOGIN_LOGIN,
    LOGIN_RELOGIN,
    LOGIN_LOGOUT,
    LOGIN_POST,
    LOGIN_ATTACH,
    LOGIN_STAT,
    LOGIN_HISTORY,
    LOGIN_GROUP,
    LOGIN_LIST,
    LOGIN_TOKEN,
    LOGIN_REVOKE,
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
    /* The server sends these only after a request of version 2. */
    LOGIN_DELIVERY,
    LOGIN_RECORD,
    LOGIN_ROW,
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
    struct span device, series, recipient, details, action;
    uint64_t time, key, before, is_delivered; /* HISTORY has `number` for its lower bound. */
    struct span columns[LOGIN_COLUMNS];
    const char *fault; /* The decoder sets it to NULL, or to what is wrong with the frame. */
};

/* The result is as in frame.h. FRAME_TOO_LONG sets the fault, for input that cannot be skipped. */
enum frame_status login_decode(struct span *in, struct login_frame *frame);

/* Returns NULL, or why nothing was appended. */
const char *login_encode(const struct login_frame *frame, struct buffer *out);

#endif

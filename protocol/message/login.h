/* The frames of recado-login(7), for both ends. No state; any thread. */
#ifndef RECADO_PROTOCOL_MESSAGE_LOGIN_H
#define RECADO_PROTOCOL_MESSAGE_LOGIN_H

#include "common/buffer.h"
#include "common/frame.h"
#include "protocol/message/classic.h"

enum {
    LOGIN_CHUNK = 256 * 1024,
    LOGIN_TOKEN_MIN = 16,
    LOGIN_WINDOW = 64, /* of serials that are remembered, and of unconfirmed deliveries */
};

enum login_word {
    /* From a client. */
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
    /* From either. */
    LOGIN_DATA,
    /* From the server. */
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
    struct span user; /* whoever it names: the user, the recipient or the sender */
    struct span password, new_password, token;
    struct span text; /* a message's, a value, or a reason */
    struct span file, digest, chunk;
    uint64_t number; /* a serial, a delivery's number, or an attachment's key */
    uint64_t id, size, index;
    enum message_result result;
    const char *fault; /* of a decoded frame: NULL, or what is wrong with it */
};

/* As in frame.h. FRAME_TOO_LONG stands for all that cannot be passed over, and sets the fault. */
enum frame_status login_decode(struct span *in, struct login_frame *frame);

/* Returns NULL, or why nothing was appended. */
const char *login_encode(const struct login_frame *frame, struct buffer *out);

#endif

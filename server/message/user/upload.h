/* An upload stores an attachment chunk by chunk, and checks its digest. One thread may use it. */
#ifndef RECADO_SERVER_MESSAGE_USER_UPLOAD_H
#define RECADO_SERVER_MESSAGE_USER_UPLOAD_H

#include "common/crypto/crypto.h"
#include "server/message/user/user.h"

/* Zero it first. */
struct upload {
    struct attachment attachment; /* Its key is 0 while nothing is being uploaded. */
    uint64_t received;
    struct sha256 hash;
    bool may_resume;
};

struct upload_request {
    struct span recipient, file;
    uint64_t size;
    struct span series, digest; /* If these are empty, the upload cannot be resumed. */
};

/* Ends any earlier upload. If this resumes one, `received` is above 0 afterwards. */
struct store_outcome upload_begin(struct upload *upload, const struct user *user,
                                  struct upload_request request);

/* After a failure the upload has ended. */
struct store_outcome upload_put(struct upload *upload, const struct user *user, struct span chunk);

/*
 * Gives the send the attachment, if the upload is whole. Returns false, and ends the upload, if it
 * does not match the digest. An empty digest stands for the one that upload_begin was given.
 */
bool upload_attach(struct upload *upload, const struct user *user, struct span digest,
                   struct store_send *send);

/*
 * An upload that was not sent is kept for a while if it can be resumed, and is otherwise deleted.
 */
void upload_end(struct upload *upload, const struct user *user, bool was_sent);

#endif

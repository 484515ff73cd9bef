/*
 * A device session holds what a device has been given and has yet to confirm. Its owner waits for
 * the wake-up to be readable, and calls device_session_exchange. One thread at a time may use it.
 */
#ifndef RECADO_SERVER_MESSAGE_USER_DEVICE_SESSION_H
#define RECADO_SERVER_MESSAGE_USER_DEVICE_SESSION_H

#include "server/message/user/user.h"

/* Open entry.wakeup, and zero the rest. */
struct device_session {
    struct session_entry entry;
    struct stored_field device;
    uint64_t position;

    /* The first of these are confirmed, the next were given out, and the rest are yet to be. */
    struct stored_message *held[2 * LOGIN_WINDOW];
    size_t confirmed_count, given_count, held_count;

    bool was_woken, may_have_more, store_is_failing;
};

/* The first is for a user who has authenticated. The second authenticates `name` by the secret. */
struct store_outcome device_session_begin(struct device_session *session, struct user *user,
                                          struct span device, struct span secret);
struct store_outcome device_session_resume(struct device_session *session, struct user *user,
                                           struct span name, struct span device,
                                           struct span secret);

/* Ends the session in the store, if there is one. It waits while the store is failing. */
void device_session_end(struct device_session *session, struct user *user);

/* Forgets a session that the store has ended already. The user is then no longer authenticated. */
void device_session_forget(struct device_session *session, struct user *user);

/* Call this when the wake-up is readable. */
void device_session_wake(struct device_session *session, const struct user *user);

/*
 * Records the confirmations, runs `also` unless it is NULL, and reads what is new if `may_read`,
 * all with one sync. Returns NULL, or why the session is over.
 */
const char *device_session_exchange(struct device_session *session, const struct user *user,
                                    struct store_op *also, bool may_read);

/* Returns the first message or acknowledgement that is yet to be given out, or NULL. */
static inline const struct stored_message *device_session_next(const struct device_session *session)
{
    return session->given_count < session->held_count ? session->held[session->given_count] : NULL;
}

/* Confirms what was given out, up to that number. */
void device_session_confirm(struct device_session *session, uint64_t seq);

#endif

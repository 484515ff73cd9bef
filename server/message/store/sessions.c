#include "server/message/store/sessions.h"

#include "common/clock.h"
#include "common/crypto/crypto.h"
#include "common/log.h"

static const char not_connected[] = "the user is not connected";
static const char connected_elsewhere[] = "the user is connected elsewhere";

/* A send to a group wakes only its online members, so that absent ones cost it nothing. */
static void set_presence(struct engine *engine, struct account *user, struct session session,
                         uint32_t logins)
{
    bool was_connected = account_is_connected(user);
    if (!engine_touch(engine, user))
        return;
    user->state.session = session;
    user->state.logins = logins;
    accounts_note_presence(&engine->accounts, user);
    if (account_is_connected(user) != was_connected)
        EXECUTE(engine, was_connected ? SQL_DELETE_ONLINE : SQL_ADD_ONLINE, NUMBER(user->key));
}

/* The classic port */

static void set_listener(struct engine *engine, struct account *user, struct session session)
{
    set_presence(engine, user, session, user->state.logins);
    if (engine->failed)
        return;
    user->state.listener_unused = false;
    if (engine->calls->save_listener)
        engine->calls->save_listener(engine, user);
}

void apply_connect(struct engine *engine, struct store_op *op, struct account *user)
{
    if (user->state.session.seq != 0 && !user->state.listener_unused) {
        refuse(&op->outcome, RESULT_ALREADY_CONNECTED, connected_elsewhere);
        return;
    }
    op->outcome.seq = engine_next_seq(engine, 1);
    set_listener(engine, user, (struct session){ op->outcome.seq, clock_ms(), op->peer });
    bool is_owed =
        account_queue_len(user) > 0 ||
        QUERY(engine, SQL_GROUPS_WITH_NEWS, NUMBER(user->key), NUMBER(user->state.confirmed));
    /* A callback from the session before may be on its way, and only that node knows. */
    if (!engine->failed && (user->state.node == 0 || !is_owed))
        user->state.node = engine->node;
    if (is_owed)
        engine_wake(engine, op, user);
}

static void disconnect_listener(struct engine *engine, struct store_op *op, struct account *user)
{
    static struct log_limit refusals;
    struct address from = op->peer.address;
    if (user->state.session.seq == 0) {
        refuse(&op->outcome, RESULT_NOT_CONNECTED, not_connected);
    } else if (address_same_host(from, user->home) ||
               address_same_host(from, user->state.session.listener.address)) {
        set_listener(engine, user, (struct session){ 0 });
    } else {
        log_limited(&refusals, "%s may not disconnect %.*s, who registered and connected elsewhere",
                    address_text(from).text, SPAN_ARGS(op->user));
        refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, "the user belongs to another address");
    }
}

/* The login port */

static bool is_version_1(const struct device *device)
{
    return span_equal(stored_span(&device->name), SPAN(LOGIN_V1_DEVICE));
}

/* The connection that had the session is woken, and finds that it has ended. */
static void release_session(struct engine *engine, struct store_op *op, const struct account *user,
                            const struct device *device)
{
    if (device->session != 0)
        engine_wake(engine, op, user);
    if (is_version_1(device))
        EXECUTE(engine, SQL_ABANDON_UPLOADS, NUMBER(user->key), NUMBER(false));
}

static void begin_login(struct engine *engine, struct store_op *op, struct account *user,
                        const struct device *device)
{
    release_session(engine, op, user, device);
    op->outcome.seq = engine_next_seq(engine, 1);
    op->outcome.device = device->key;
    op->outcome.position = device->confirmed;
    *op->found = device->name;
    EXECUTE(engine, SQL_SET_SESSION, NUMBER(device->key), NUMBER(user->key),
            NUMBER(op->outcome.seq), NUMBER(engine->node));
    set_presence(engine, user, user->state.session, user->state.logins + (device->session == 0));
    device_note_use(engine, device);
}

static void end_login(struct engine *engine, struct account *user, const struct device *device)
{
    if (device->session == 0)
        return;
    EXECUTE(engine, SQL_DELETE_SESSION, NUMBER(device->key));
    set_presence(engine, user, user->state.session, user->state.logins - 1);
    device_note_use(engine, device);
}

static bool has_secret(const struct device *device, struct span secret)
{
    return secret.len > 0 && crypto_equal(stored_span(&device->secret), secret);
}

void apply_login(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    struct span name = op->by.token.len > 0 ? SPAN("") : op->device;
    if (!device_of_user(engine, op, user, name, &device) &&
        !device_add(engine, op, user, false, &device))
        return;
    bool is_retry = has_secret(&device, op->token);
    if (device.sends_only) {
        refuse(&op->outcome, RESULT_NAME_IN_USE, "a send-only token has that device's name");
        return;
    }
    if (device.session != 0 && !is_retry) {
        refuse(&op->outcome, RESULT_ALREADY_CONNECTED,
               is_version_1(&device) ? connected_elsewhere : "that device is connected already");
        return;
    }
    if (!is_retry)
        EXECUTE(engine, SQL_SET_DEVICE_SECRET, NUMBER(device.key), BLOB(op->token));
    if (!is_retry && is_version_1(&device)) /* Its serials start again with each secret. */
        EXECUTE(engine, SQL_DELETE_SERIES, NUMBER(user->key), BLOB(SPAN(LOGIN_V1_DEVICE)));
    begin_login(engine, op, user, &device);
}

void apply_relogin(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    if (device_of_user(engine, op, user, op->device, &device) && has_secret(&device, op->token))
        begin_login(engine, op, user, &device);
    else
        refuse(&op->outcome, RESULT_NOT_CONNECTED, "the login was ended from elsewhere");
}

void log_out_device(struct engine *engine, struct store_op *op, struct account *user,
                    const struct device *device)
{
    release_session(engine, op, user, device);
    end_login(engine, user, device);
    EXECUTE(engine, SQL_SET_DEVICE_SECRET, NUMBER(device->key), NO_VALUE);
}

/* Both ports */

void log_out_others(struct engine *engine, struct store_op *op, struct account *user, int64_t kept)
{
    if (user->state.session.seq != 0)
        set_listener(engine, user, (struct session){ 0 });
    if (!user->state.has_password)
        return;
    engine_wake(engine, op, user);
    EXECUTE(engine, SQL_DELETE_OTHER_SESSIONS, NUMBER(user->key), NUMBER(kept));
    EXECUTE(engine, SQL_CLEAR_OTHER_SECRETS, NUMBER(user->key), NUMBER(kept));
    set_presence(engine, user, user->state.session, kept != 0);
}

void apply_disconnect(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    if (!user->state.has_password) {
        disconnect_listener(engine, op, user);
        return;
    }
    bool exists = device_of_user(engine, op, user, op->device, &device);
    if (exists) /* Even a client that has lost its connection must not resume. */
        log_out_device(engine, op, user, &device);
    if (exists && device.session != 0)
        op->outcome.device = device.key;
    else
        refuse(&op->outcome, RESULT_NOT_CONNECTED, not_connected);
}

void apply_end_session(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    if (user && op->by.device == 0 && user->state.session.seq == op->by.session) {
        set_listener(engine, user, (struct session){ 0 });
    } else if (user && device_of_user(engine, op, user, SPAN(""), &device) &&
               device.session == op->by.session) {
        end_login(engine, user, &device);
        device.session = 0;
        release_session(engine, op, user, &device);
    } else {
        refuse(&op->outcome, RESULT_NOT_CONNECTED, not_connected);
    }
}

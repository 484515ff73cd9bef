/* These trials begin and end sessions on both ports, and manage devices and their tokens. */
#include "tests/support/files.h"
#include "tests/unit/store_model/model.h"

static size_t any_device(void)
{
    return any_below(model.scenario->device_names);
}

/* Returns the device that must go to make room for a new one, if any. */
static struct model_device *find_room(struct request *request, struct model_account *user,
                                      bool sends_only)
{
    struct model_device *spare = NULL;
    size_t receivers = 0;
    for (struct model_device *each = user->devices; each < user->devices + DEVICE_NAMES; each++) {
        receivers += each->key && !each->sends_only;
        if (each->key && !each->session && !each->token &&
            (!spare || each->used < spare->used ||
             (each->used == spare->used && each->key < spare->key)))
            spare = each;
    }
    if (sends_only || receivers < MAX_DEVICES)
        return NULL;
    refuse_if(request, !spare, RESULT_FAILED);
    return spare;
}

static void add_device(struct model_account *user, struct model_device *device,
                       struct model_device *replaced, struct model_device added)
{
    if (replaced)
        *replaced = (struct model_device){ 0 };
    *device = added;
    device->confirmed = user->confirmed;
}

static void begin_session(size_t user, struct model_device *device, const struct store_op *op)
{
    size_t index = (size_t)(device - model.accounts[user].devices);
    EXPECT(op->outcome.seq != 0 && op->outcome.device == device->key, "a session begins badly");
    assert_bytes(stored_span(op->found), device_name(index));
    device->session = op->outcome.seq;
    device->used = model.now;

    struct reader *reader = add_reader(user, false);
    reader->device = index;
    reader->by = (struct credentials){ device->session, .device = device->key,
                                       .began_with_password = op->by.password.len > 0 };
    reader->position = op->outcome.position;
    reader->next_entry = device->confirmed;
    reader->will_read = true;
}

/* The end of a session counts as a use of its device. */
static void end_session(struct model_device *device, bool logs_out)
{
    if (device->session)
        device->used = model.now;
    device->session = 0;
    if (logs_out)
        device->secret = 0;
}

static void try_login(size_t name)
{
    struct model_account *user = &model.accounts[name];
    struct stored_field found;
    struct request request = request_by(name, STORE_LOGIN);
    size_t index = any_device();
    struct model_device *device =
        request.op.by.token.len > 0 && request.own ? request.own : &user->devices[index];
    uint64_t secret = device->secret && one_in(2) ? device->secret : ++model.last_secret;
    request.op.device = device_name(index);
    request.op.token = hash_of(secret);
    request.op.found = &found;
    struct model_device *replaced = device->key ? NULL : find_room(&request, user, false);
    refuse_if(&request, device->sends_only, RESULT_NAME_IN_USE);
    refuse_if(&request, device->session && secret != device->secret, RESULT_ALREADY_CONNECTED);
    if (!run_request(&request))
        return;
    if (!device->key)
        add_device(user, device, replaced,
                   (struct model_device){ .key = request.op.outcome.device });
    if (device == user->devices && secret != device->secret)
        user->series[0] = (struct model_series){ 0 }; /* Version 1 counts from 1 for each secret. */
    device->secret = secret;
    begin_session(name, device, &request.op);
}

/* A listener that has had no delivery since a restart may be dead, so it gives way. */
static void try_listen(size_t name)
{
    struct model_account *user = &model.accounts[name];
    struct request request = request_by(name, STORE_CONNECT);
    refuse_if(&request, user->listener && !user->listener_is_restored, RESULT_ALREADY_CONNECTED);
    if (request.verdict == RESULT_OK)
        add_reader(name, true); /* It must be there to be woken. */
    if (!run_request(&request))
        return;
    EXPECT(request.op.outcome.seq != 0, "a session has no number");
    user->listener = request.op.outcome.seq;
    user->listener_is_restored = false;
}

void try_connect(void)
{
    size_t user = any_user_name();
    (model.accounts[user].password ? try_login : try_listen)(user);
}

void try_relogin(void)
{
    size_t user = any_user_name(), index = any_device();
    struct model_device *device = &model.accounts[user].devices[index];
    uint64_t secret = device->secret && !one_in(4) ? device->secret : any_token(user);
    struct stored_field found;
    struct request request = { .op = { STORE_RELOGIN, names[user], .token = hash_of(secret),
                                       .device = device_name(index), .found = &found } };
    refuse_if(&request, !is_user(user), RESULT_NO_SUCH_USER);
    refuse_if(&request, secret != device->secret, RESULT_NOT_CONNECTED);
    if (run_request(&request))
        begin_session(user, device, &request.op);
}

/* Names a device in the request, or leaves it to the credentials. */
static struct model_device *choose_device(struct request *request, size_t user)
{
    size_t index = any_device();
    if (request->own && one_in(2))
        return request->own;
    request->op.device = device_name(index);
    return &model.accounts[user].devices[index];
}

void try_disconnect(void)
{
    size_t name = any_user_name();
    struct model_account *user = &model.accounts[name];
    struct request request = request_by(name, STORE_DISCONNECT);
    struct model_device *device = choose_device(&request, name);
    bool is_allowed = request.verdict == RESULT_OK;
    refuse_if(&request, !user->listener && !device->session, RESULT_NOT_CONNECTED);
    run_request(&request);
    if (is_allowed) { /* The secret is void even if the connection had been lost already. */
        user->listener = 0;
        end_session(device, true);
    }
}

void try_hang_up(void)
{
    struct reader *reader = &model.readers[any_below(READERS)];
    if (!reader->by.session)
        return;
    struct request request = { .op = { STORE_END_SESSION, names[reader->user.name],
                                       .by = reader->by } };
    refuse_if(&request, !has_session(reader), RESULT_NOT_CONNECTED);
    if (run_request(&request))
        end_session(&model.accounts[reader->user.name].devices[reader->device], false);
    drop_reader(reader);
}

/* Returns the key of the token's device, or 0. */
static int64_t find_token(uint64_t token)
{
    size_t user = 0;
    while (user < NAMES - 1 && !device_with_token(user, token))
        user++;
    struct model_device *device = device_with_token(user, token);
    struct stored_field found;
    struct request request = { .op = { STORE_FIND_TOKEN, .by.token = hash_of(token),
                                       .found = &found } };
    refuse_if(&request, !device, RESULT_FAILED);
    if (!run_request(&request) || !device)
        return 0;
    assert_bytes(stored_span(&found), names[user]);
    EXPECT(!device->key || request.op.outcome.device == device->key, "a token changes its device");
    device->used = model.now;
    return request.op.outcome.device;
}

void try_find_token(void)
{
    find_token(any_token(any_user_name()));
}

void try_add_token(void)
{
    size_t name = any_user_name(), index = any_device();
    struct model_account *user = &model.accounts[name];
    struct model_device *device = &user->devices[index];
    struct request request = request_by(name, STORE_ADD_TOKEN);
    enum token_kind kind = request.op.token_kind = (enum token_kind)any_below(TOKEN_REPLACE + 1);
    bool sends_only = kind == TOKEN_SEND_ONLY;
    request.op.device = device_name(index);
    request.op.token = hash_of(++model.last_secret);
    refuse_if(&request, !user->password, RESULT_FAILED);
    refuse_if(&request, request.op.by.password.len == 0 && !request.op.by.began_with_password,
              RESULT_FAILED);
    struct model_device *replaced = device->key ? NULL : find_room(&request, user, sends_only);
    refuse_if(&request, device->key && device->sends_only != sends_only, RESULT_NAME_IN_USE);
    refuse_if(&request, device->token && kind != TOKEN_REPLACE, RESULT_NAME_IN_USE);
    if (!run_request(&request))
        return;
    if (!device->key)
        add_device(user, device, replaced, (struct model_device){ .sends_only = sends_only });
    if (device->token)
        end_session(device, true);
    device->token = model.last_secret;
    device->key = find_token(device->token);
}

void try_revoke(void)
{
    size_t user = any_user_name();
    struct request request = request_by(user, STORE_REVOKE);
    struct model_device *device = choose_device(&request, user);
    bool passes_its_rights = request.own && request.own->sends_only && device != request.own;
    refuse_if(&request, passes_its_rights || !device->key, RESULT_FAILED);
    if (run_request(&request))
        *device = (struct model_device){ 0 };
}

void try_list_devices(void)
{
    size_t user = any_user_name();
    struct buffer out = { 0 };
    struct request request = request_by(user, STORE_LIST_DEVICES);
    request.op.out = &out;
    bool is_listed = run_request(&request);
    struct span rows = buffer_span(&out);
    for (size_t i = 0; is_listed && i < DEVICE_NAMES; i++) {
        const struct model_device *device = &model.accounts[user].devices[i];
        const char *kind = device->sends_only ? "send-only" : device->token ? "token" : "password";
        if (device->key)
            expect_row(&rows,
                       (const char *[]){
                           device_name(i).data, kind, device->session ? "1" : "0",
                           text_of("%lld", (long long)(device->session ? model.now : device->used)),
                           NULL });
    }
    EXPECT(rows.len == 0, "a further device is listed");
    buffer_free(&out);
}

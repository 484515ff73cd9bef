#include "tests/unit/store_model/model.h"

#include "tests/support/files.h"

struct model model;

const struct span names[NAMES] = { BYTES("ana"), BYTES("Ana"), BYTES("b\xff"), BYTES("7"),
                                   BYTES("an"),  BYTES("ops"), BYTES("team") };

size_t any_user_name(void)
{
    return any_below(one_in(20) ? NAMES : model.scenario->user_names);
}

size_t any_group_name(void)
{
    return one_in(10) ? any_below(NAMES) : NAMES - 1 - any_below(2);
}

size_t count_accounts(void)
{
    size_t count = 0;
    for (size_t i = 0; i < NAMES; i++)
        count += model.accounts[i].life != 0;
    return count;
}

bool is_connected(size_t user)
{
    bool has_login = false;
    for (size_t i = 0; i < DEVICE_NAMES; i++)
        has_login |= model.accounts[user].devices[i].session != 0;
    return has_login || model.accounts[user].listener != 0;
}

struct span device_name(size_t device)
{
    return device == 0 ? SPAN(LOGIN_V1_DEVICE) : span_of(text_of("pc%02zu", device));
}

struct span hash_of(uint64_t secret)
{
    return secret == 0 ? SPAN("") : span_of(text_of("hash%llu", (unsigned long long)secret));
}

struct model_device *device_with_token(size_t user, uint64_t token)
{
    for (size_t i = 0; i < DEVICE_NAMES; i++)
        if (model.accounts[user].devices[i].token == token)
            return &model.accounts[user].devices[i];
    return NULL;
}

/* The secret may be anyone's, of any kind, and long void. */
static uint64_t any_recent_secret(void)
{
    return model.last_secret + 1 - any_below(MIN(model.last_secret + 1, 12));
}

uint64_t any_token(size_t user)
{
    uint64_t token = model.accounts[user].devices[any_below(model.scenario->device_names)].token;
    return token ? token : any_recent_secret();
}

bool has_session(const struct reader *reader)
{
    const struct model_account *user = &model.accounts[reader->user.name];
    return exists(reader->user) &&
           (reader->is_listener ? user->listener != 0
                                : user->devices[reader->device].session == reader->by.session);
}

void refuse_if(struct request *request, bool condition, enum message_result refusal)
{
    if (condition && request->verdict == RESULT_OK)
        request->verdict = refusal;
}

static void use_token(struct request *request, size_t user)
{
    uint64_t token = any_token(user);
    bool is_for_senders = request->op.kind == STORE_SEND || request->op.kind == STORE_REVOKE;
    request->own = device_with_token(user, token);
    request->op.by.token = hash_of(token);
    request->op.by.device = request->own ? request->own->key : 0;
    refuse_if(request, !request->own, RESULT_NOT_CONNECTED);
    refuse_if(request, request->own && request->own->sends_only && !is_for_senders, RESULT_FAILED);
}

static void use_session(struct request *request, size_t user, const struct reader *reader)
{
    request->op.by = reader->by;
    if (reader->user.name == user && has_session(reader))
        request->own = &model.accounts[user].devices[reader->device];
    refuse_if(request, !request->own, RESULT_NOT_CONNECTED);
}

struct request request_by(size_t user, enum store_op_kind kind)
{
    struct request request = { .op = { kind, names[user], .peer.port = 1 } };
    const struct reader *reader = &model.readers[any_below(READERS)];
    uint64_t password = model.accounts[user].password;
    address_parse("192.0.2.1", &request.op.peer.address);
    bool has_token = one_in(password ? 5 : 40);
    refuse_if(&request, !is_user(user), has_token ? RESULT_NOT_CONNECTED : RESULT_NO_SUCH_USER);
    if (has_token) {
        use_token(&request, user);
    } else if (reader->by.session && (reader->user.name == user || one_in(30))) {
        use_session(&request, user, reader);
    } else {
        uint64_t given = !one_in(20) ? password : one_in(2) ? 0 : any_recent_secret();
        request.op.by.password = hash_of(given);
        refuse_if(&request, given != password, RESULT_FAILED);
    }
    return request;
}

void note_seq(uint64_t seq)
{
    EXPECT(seq > model.last_seq, "a sequence number goes back");
    model.last_seq = seq;
}

bool run_request(struct request *request)
{
    struct store_op *op = &request->op;
    store_run(model.store, op, 1);
    EXPECT(op->outcome.result == request->verdict, "operation %d gives %d (%s), and the model %d",
           op->kind, op->outcome.result, op->outcome.reason ? op->outcome.reason : "",
           request->verdict);
    if (op->outcome.seq != 0)
        note_seq(op->outcome.seq);
    return request->verdict == RESULT_OK;
}

void expect_row(struct span *rows, const char *const *columns)
{
    struct login_frame row;
    EXPECT(login_decode(rows, &row) == FRAME_READY && row.word == LOGIN_ROW, "a row is missing");
    for (size_t i = 0; columns[i]; i++)
        EXPECT(span_equal(row.columns[i], span_of(columns[i])), "a row has %.*s, and the model %s",
               SPAN_ARGS(row.columns[i]), columns[i]);
}

#include "server/message/login/queries.h"

#include "server/message/stdout_report.h"
#include "server/message/user/groups.h"

void login_handle_group(struct login *login, const struct login_frame *frame)
{
    struct error room;
    login_reply(login,
                change_group(login->context->store, user_op(&login->user, STORE_CREATE_GROUP),
                             frame->action, frame->user, frame->text, &room));
}

void login_handle_history(struct login *login, const struct login_frame *frame)
{
    struct message_list page = { 0 };
    struct store_op op = user_op(&login->user, STORE_HISTORY);
    op.name = frame->user;
    op.after = frame->number;
    op.before = frame->before;
    op.count = MIN(frame->size, LOGIN_WINDOW);
    op.list = &page;
    struct store_outcome outcome = store_do(login->context->store, op);
    for (size_t i = 0; outcome.result == RESULT_OK && i < page.count; i++)
        login_write(login,
                    login_message_frame(LOGIN_RECORD,
                                        page.items[page.newest_first ? page.count - 1 - i : i]));
    login_reply_number(login, outcome, page.has_more);
    message_list_clear(&page);
}

/* The frames are sent only if the whole list could be made. */
static void answer_list(struct login *login, struct store_outcome outcome, struct buffer *frames)
{
    if (outcome.result == RESULT_OK && !buffer_append(&login->stream.out, buffer_span(frames)))
        outcome = outcome_failed(REFUSED_UNAVAILABLE, "the server is out of memory");
    login_reply_number(login, outcome, outcome.count);
    buffer_free(frames);
}

void login_handle_list(struct login *login, const struct login_frame *frame)
{
    static const struct {
        const char *name;
        enum store_op_kind kind;
    } lists[] = { { "GROUPS", STORE_LIST_GROUPS },
                  { "MEMBERS", STORE_LIST_MEMBERS },
                  { "DEVICES", STORE_LIST_DEVICES },
                  { "FILES", STORE_LIST_FILES } };
    struct store_outcome outcome =
        outcome_failed(REFUSED_MALFORMED, "the list must be GROUPS, MEMBERS, DEVICES or FILES");
    struct buffer frames = { 0 };
    for (size_t i = 0; i < ARRAY_LEN(lists); i++) {
        if (!span_equal(frame->action, span_of(lists[i].name)))
            continue;
        struct store_op op = user_op(&login->user, lists[i].kind);
        op.name = frame->user;
        op.out = &frames;
        outcome = store_do(login->context->store, op);
    }
    answer_list(login, outcome, &frames);
}

struct user_frames {
    struct user_observer observer;
    struct buffer frames;
    bool failed;
};

static void list_user(struct user_observer *observer, struct span user, struct endpoint listener)
{
    struct user_frames *list = CONTAINER_OF(observer, struct user_frames, observer);
    (void)listener;
    list->failed |=
        login_encode(&(struct login_frame){ LOGIN_USER, .user = user }, &list->frames) != NULL;
}

void login_handle_users(struct login *login, const struct login_frame *frame)
{
    (void)frame;
    struct user_frames list = { .observer.on_user = list_user };
    struct store_op op = user_op(&login->user, STORE_LIST_USERS);
    op.observer = &list.observer;
    struct store_outcome outcome = store_do(login->context->store, op);
    if (list.failed)
        outcome = outcome_failed(REFUSED_UNAVAILABLE, "the server is out of memory");
    report_operation(OP_USERS, op.user, outcome.result == RESULT_OK);
    answer_list(login, outcome, &list.frames);
}

#include "server/message/admin/request.h"

#include <stdio.h>

#include "common/log.h"
#include "server/message/user/groups.h"
#include "server/message/user/token.h"

static struct store_outcome run(struct store *store, const struct login_frame *request,
                                struct token *token, struct stored_field *owner, struct error *room)
{
    struct store_op op = { .user = request->user,
                           .by.is_operator = true,
                           .device = request->device };
    switch (request->word) {
    case LOGIN_REGISTER:
        op.kind = STORE_REGISTER;
        op.password = span_equal(request->password, NO_PASSWORD) ? SPAN("") : request->password;
        address_parse("127.0.0.1", &op.peer.address);
        return store_do(store, op);
    case LOGIN_PASSWORD:
        op.kind = STORE_SET_PASSWORD;
        op.password = request->new_password;
        return store_do(store, op);
    case LOGIN_UNREGISTER:
        op.kind = STORE_UNREGISTER;
        return store_do(store, op);
    case LOGIN_GROUP:
        op.user = SPAN("");
        op.found = owner;
        return change_group(store, op, request->action, request->user, request->text, room);
    case LOGIN_TOKEN:
        op.kind = STORE_ADD_TOKEN;
        return token_issue(store, op, request->action, token);
    case LOGIN_REVOKE:
        op.kind = STORE_REVOKE;
        return store_do(store, op);
    default:
        return (struct store_outcome){ RESULT_FAILED, "that is not a request of the operator",
                                       .cause = REFUSED_MALFORMED };
    }
}

struct admin_answer admin_apply(struct store *store, const struct login_frame *request)
{
    struct token token = { "" };
    struct stored_field owner = { 0 };
    struct error room;
    struct store_outcome outcome = run(store, request, &token, &owner, &room);
    struct span value = outcome.result != RESULT_OK ? span_of(outcome.reason)
                        : owner.len > 0             ? stored_span(&owner)
                                                    : span_of(token.text);
    struct admin_answer answer = { .result = outcome.result };
    snprintf(answer.text, sizeof answer.text, "%.*s", SPAN_ARGS(value));
    return answer;
}

void admin_log(const struct login_frame *request)
{
    enum login_word word = request->word;
    if (word == LOGIN_GROUP)
        log_line("the operator %s the group %.*s",
                 span_equal(request->action, SPAN("DELETE"))   ? "removed"
                 : span_equal(request->action, SPAN("REMOVE")) ? "removed members from"
                                                               : "added members to",
                 SPAN_ARGS(request->user));
    else if (word == LOGIN_TOKEN || word == LOGIN_REVOKE)
        log_line("the operator %s the token %.*s of %.*s",
                 word == LOGIN_TOKEN ? "added" : "removed", SPAN_ARGS(request->device),
                 SPAN_ARGS(request->user));
    else
        log_line("the operator %s %.*s",
                 word == LOGIN_REGISTER   ? "added"
                 : word == LOGIN_PASSWORD ? "reset"
                                          : "removed",
                 SPAN_ARGS(request->user));
}

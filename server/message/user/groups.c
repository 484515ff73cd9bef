#include "server/message/user/groups.h"

static const struct {
    const char *name;
    enum store_op_kind kind;
} actions[] = {
    { "CREATE", STORE_CREATE_GROUP },   { "ADD", STORE_ADD_MEMBERS },
    { "REMOVE", STORE_REMOVE_MEMBERS }, { "LEAVE", STORE_LEAVE_GROUP },
    { "DELETE", STORE_DELETE_GROUP },
};

struct store_outcome change_group(struct store *store, struct store_op op, struct span action,
                                  struct span group, struct span users, struct error *room)
{
    size_t i = 0;
    while (i < ARRAY_LEN(actions) && !span_equal(action, span_of(actions[i].name)))
        i++;
    if (i == ARRAY_LEN(actions))
        return (struct store_outcome){ RESULT_FAILED,
                                       "the action must be CREATE, ADD, REMOVE, LEAVE or DELETE",
                                       .cause = REFUSED_MALFORMED };
    op.kind = actions[i].kind;
    op.name = group;
    op.names = users;
    struct store_outcome outcome = store_do(store, op);
    struct span culprit = SPAN("");
    for (size_t taken = 0; outcome.result != RESULT_OK && taken < outcome.count; taken++)
        culprit = span_take_word(&users);
    if (culprit.len > 0 && !message_name_fault(culprit) &&
        culprit.len + strlen(outcome.reason) + 2 <= MESSAGE_FIELD_MAX) {
        error_set(room, "%.*s: %s", SPAN_ARGS(culprit), outcome.reason);
        outcome.reason = room->text;
    }
    return outcome;
}

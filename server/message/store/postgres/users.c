#include "server/message/store/postgres/users.h"

#include <stdio.h>

#include "common/clock.h"

enum column {
    KEY,
    NAME,
    HOME,
    HAS_PASSWORD,
    SESSION,
    BEGAN,
    LISTENER,
    PORT,
    LISTENER_UNUSED,
    NODE,
    LAST_ID,
    OWED,
    ACKS,
    IS_GROUP,
    LOGINS,
    CONFIRMED,
    WAITING_BYTES
};

static struct address read_address(const struct value *column)
{
    struct address_text text;
    struct address address = { 0 };
    snprintf(text.text, sizeof text.text, "%.*s", SPAN_ARGS(column->bytes));
    return address_parse(text.text, &address) ? address : (struct address){ 0 };
}

struct endpoint pg_read_listener(const struct value *address, const struct value *port)
{
    return (struct endpoint){ read_address(address), (uint32_t)port->number };
}

/* Nodes share the wall clock, but not the monotonic clock. */
static int64_t wall_clock_offset(void)
{
    return clock_date_ms() - clock_ms();
}

struct account *pg_read_user(struct accounts *accounts, const struct value *row)
{
    struct account *user =
        accounts_add(accounts, row[KEY].number, row[NAME].bytes, read_address(&row[HOME]));
    if (!user)
        return NULL;
    accounts_keep_last(accounts);
    struct account_state *state = &user->state;
    state->session =
        (struct session){ (uint64_t)row[SESSION].number,
                          row[BEGAN].number ? row[BEGAN].number - wall_clock_offset() : 0,
                          pg_read_listener(&row[LISTENER], &row[PORT]) };
    state->last_id = (uint32_t)row[LAST_ID].number;
    state->has_password = row[HAS_PASSWORD].number;
    state->listener_unused = row[LISTENER_UNUSED].number;
    state->node = (uint32_t)row[NODE].number;
    state->end = (uint32_t)row[OWED].number;
    state->acks = (uint32_t)row[ACKS].number;
    state->is_group = row[IS_GROUP].number;
    state->logins = (uint32_t)row[LOGINS].number;
    state->confirmed = (uint64_t)row[CONFIRMED].number;
    state->waiting_bytes = (uint64_t)row[WAITING_BYTES].number;
    return user;
}

void pg_add_user_state(struct pg_bulk *bulk, const struct account *user, uint64_t seq)
{
    const struct account_state *state = &user->state;
    const struct session *session = &state->session;
    struct address_text listener = session->listener.port ? address_text(session->listener.address)
                                                          : (struct address_text){ "" };
    pg_bulk_add(bulk, VALUES(NUMBER(user->key), NUMBER(session->seq),
                             NUMBER(session->began ? session->began + wall_clock_offset() : 0),
                             TEXT(listener.text), NUMBER(session->listener.port),
                             NUMBER(state->listener_unused), NUMBER(state->node),
                             NUMBER(state->last_id), NUMBER(account_queue_len(user)),
                             NUMBER(state->acks), NUMBER(state->is_group), NUMBER(state->logins),
                             NUMBER(state->confirmed), NUMBER(state->waiting_bytes), NUMBER(seq)));
}

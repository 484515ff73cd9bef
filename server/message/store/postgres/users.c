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
    SERIAL,
    STORED,
    OWED,
    ACKS,
    LAST_SEQ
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
    struct account_state *state = &user->state;
    state->session =
        (struct session){ (uint64_t)row[SESSION].number,
                          row[BEGAN].number ? row[BEGAN].number - wall_clock_offset() : 0,
                          pg_read_listener(&row[LISTENER], &row[PORT]) };
    state->counter = (struct counter){ (uint32_t)row[LAST_ID].number, (uint64_t)row[SERIAL].number,
                                       (uint64_t)row[STORED].number };
    state->has_password = row[HAS_PASSWORD].number;
    state->listener_unused = row[LISTENER_UNUSED].number;
    state->node = (uint32_t)row[NODE].number;
    state->end = (uint32_t)row[OWED].number;
    state->acks = (uint32_t)row[ACKS].number;
    state->last_seq = (uint64_t)row[LAST_SEQ].number;
    return user;
}

void pg_save_user(struct pg_connection *db, unsigned slot, const struct account *user)
{
    const struct account_state *state = &user->state;
    const struct session *session = &state->session;
    struct address_text listener = session->listener.port ? address_text(session->listener.address)
                                                          : (struct address_text){ "" };
    pg_send(
        db, slot,
        /* A node that seemed dead may only be newer than a statement that waited for the row. */
        "UPDATE users SET (session, began, listener, port, listener_unused, node, last_id, serial,"
        " stored, owed, acks, last_stamp) = ($2, $3, $4, $5, $6, coalesce(nullif($7, 0), node),"
        " $8, $9, $10, $11, $12, $13) WHERE key = $1",
        VALUES(NUMBER(user->key), NUMBER(session->seq),
               NUMBER(session->began ? session->began + wall_clock_offset() : 0),
               TEXT(listener.text), NUMBER(session->listener.port), NUMBER(state->listener_unused),
               NUMBER(state->node), NUMBER(state->counter.last_id), NUMBER(state->counter.serial),
               NUMBER(state->counter.stored), NUMBER(account_queue_len(user)), NUMBER(state->acks),
               NUMBER(state->last_seq)));
}

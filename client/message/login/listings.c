#include "client/message/login/listings.h"

#include "client/message/display.h"
#include "client/message/login/requests.h"

static const char too_long[] = "the list is too long";

/* In a form, "$n" is the nth column of a row, "@n" its time, and "?n" whether it has a session. */
static const struct list_form {
    const char *what, *form;
} list_forms[COMMAND_COUNT] = {
    [COMMAND_GROUPS] = { "GROUPS", "   $1 (owner $2, $3 members)\n" },
    [COMMAND_MEMBERS] = { "MEMBERS", "   $1\n" },
    [COMMAND_DEVICES] = { "DEVICES", "   $1 ($2, ?3, last used @4)\n" },
    [COMMAND_FILES] = { "FILES", "   $4 (from $2 to $3, $5 bytes, expires @6)\n" },
};

static void put_row(struct writer *out, const char *form, const struct login_frame *row)
{
    for (; *form; form++) {
        char mark = *form;
        uint64_t number = 0;
        if (!strchr("$@?", mark)) {
            put(out, (struct span){ form, 1 });
            continue;
        }
        struct span column = row->columns[*++form - '1'];
        span_to_number(column, INT64_MAX, &number);
        if (mark == '$')
            put_escaped(out, column);
        else if (mark == '?')
            put_text(out, number ? "connected" : "not connected");
        else if (number > 0)
            put_time(out, number);
        else
            put_text(out, "never");
    }
}

struct message_reply list_rows(struct server_conn *conn, struct console *console,
                               const struct parsed_command *command, struct error *err)
{
    const struct list_form *list = &list_forms[command->op];
    struct rows rows = { 0 };
    struct message_reply reply =
        command->op == OP_USERS
            ? server_conn_ask(conn, (struct login_frame){ .word = LOGIN_USERS }, true, &rows, err)
            : request_list(conn, list->what, command->user, &rows, err);
    struct span rest = buffer_span(&rows.frames);
    for (struct login_frame row; reply.result == RESULT_OK && rows_next(&rest, &row);) {
        if (command->op == OP_USERS) {
            put_listed_name(command->listing, console, row.user);
        } else {
            put_row(command->listing, list->form, &row);
            console_remember(console, row.columns[command->op == COMMAND_FILES ? 3 : 0]);
        }
        if (!listing_fits(command->listing))
            reply = fail_with(err, too_long);
    }
    buffer_free(&rows.frames);
    return reply;
}

/* Puts a page before the newer ones, moves the query on to the next, and returns its length. */
static uint32_t prepend_page(struct writer *listing, const struct rows *rows, const char *user,
                             struct history_query *query)
{
    struct writer lines = { 0 };
    struct span rest = buffer_span(&rows->frames);
    uint32_t count = 0;
    for (struct login_frame record; rows_next(&rest, &record); count++) {
        query->before = MIN(query->before, record.number);
        put_delivery(&lines, &record, user);
    }
    put(&lines, written(listing));
    writer_free(listing);
    *listing = lines;
    return count;
}

struct message_reply list_history(struct server_conn *conn, const struct parsed_command *command,
                                  struct error *err)
{
    struct history_query query = { command->user, .before = INT64_MAX };
    struct message_reply reply;
    struct rows rows = { 0 };
    uint32_t total = 0, count;
    do {
        query.count = MIN(command->count - total, LOGIN_WINDOW);
        if ((reply = request_history(conn, query, &rows, err)).result != RESULT_OK)
            break;
        total += count = prepend_page(command->listing, &rows, conn->user, &query);
        if (!listing_fits(command->listing))
            reply = fail_with(err, too_long);
    } while (reply.id == 1 && count > 0 && total < command->count);
    buffer_free(&rows.frames);
    reply.id = total;
    return reply;
}

/* `history` prints a conversation oldest first, and holds one page of it at a time. */
#include "client/message/login/requests.h"
#include "client/message/script/credentials.h"
#include "client/message/script/print.h"
#include "client/message/script/script.h"
#include "common/clock.h"

enum { PAGE = 64, NUMBERS_PER_MS = 1000 };

struct reader {
    const struct invocation *call;
    struct server_conn conn;
    struct rows page;
    uint64_t since;       /* Messages from before this time are left out. */
    uint64_t after, last; /* The numbers to print are above the first, and up to the second. */
};

/* Returns 1 if a further page may follow, or 0, or -1. */
static int read_page(struct reader *reader, uint64_t before, uint64_t count, struct error *err)
{
    const char *name = reader->call->operands[0];
    struct history_query query = { span_of(name), reader->after, before, count };
    struct error cause;
    struct message_reply reply = request_history(&reader->conn, query, &reader->page, &cause);
    if (reply.result != RESULT_OK) {
        take_no_reply(&cause);
        return error_set(err, "cannot read the history of %s: %s", name, cause.text);
    }
    /* A page that broke its bounds could be asked for again without end. */
    struct span rest = buffer_span(&reader->page.frames);
    uint64_t previous = reader->after;
    for (struct login_frame record; rows_next(&rest, &record); previous = record.number)
        if (record.number <= previous || (before > 0 && record.number >= before))
            return error_set(err, "the server's history is out of order");
    return reply.id == 1 && previous > reader->after;
}

/* Counts back from the newest message, and narrows the reader's bounds to the last ones. */
static int find_last(struct reader *reader, struct error *err)
{
    uint64_t before = INT64_MAX, wanted = reader->call->last;
    reader->last = 0;
    for (int has_more = 1; has_more && wanted > 0;) {
        if ((has_more = read_page(reader, before, MIN(wanted, PAGE), err)) < 0)
            return -1;
        struct span rest = buffer_span(&reader->page.frames);
        for (struct login_frame record; rows_next(&rest, &record);) {
            before = MIN(before, record.number);
            reader->last = MAX(reader->last, record.number);
            wanted -= wanted > 0 && record.time >= reader->since;
        }
    }
    reader->after = before - 1;
    return 0;
}

static int print_pages(struct reader *reader, struct error *err)
{
    const struct invocation *call = reader->call;
    for (int has_more = 1; has_more && reader->after < reader->last;) {
        if ((has_more = read_page(reader, 0, PAGE, err)) < 0)
            return -1;
        struct span rest = buffer_span(&reader->page.frames);
        for (struct login_frame record; rows_next(&rest, &record); reader->after = record.number)
            if (record.time >= reader->since && record.number <= reader->last &&
                print_message(&record, call->as_json, call->stop_fd, err) < 0)
                return -1;
    }
    return 0;
}

int script_history(struct invocation *call, struct error *err)
{
    struct reader reader = { call, .last = INT64_MAX };
    uint64_t now = (uint64_t)clock_date_ms();
    if (call->since_ms > 0 && call->since_ms < now) {
        reader.since = now - call->since_ms;
        reader.after = reader.since * NUMBERS_PER_MS - 1;
    }
    const char *fault = message_name_fault(span_of(call->operands[0]));
    if (fault)
        return error_set(err, "cannot read the history of '%s': %s", call->operands[0], fault);
    if (choose_credentials(&call->settings, err) < 0 ||
        server_conn_init(&reader.conn, &call->settings, NULL, call->stop_fd, err) < 0)
        return -1;
    bool is_printed =
        authenticate_command(&reader.conn, session_authenticate, err).result == RESULT_OK &&
        (call->last == 0 || find_last(&reader, err) == 0) && print_pages(&reader, err) == 0;
    struct error ignored;
    session_end(&reader.conn, &ignored);
    server_conn_free(&reader.conn);
    buffer_free(&reader.page.frames);
    return is_printed ? 0 : -1;
}

#include "server/message/store/postgres/connection.h"

#include <endian.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>

#include "common/clock.h"
#include "common/io.h"

enum { BOOL_OID = 16, INT8_OID = 20, INT4_OID = 23, BINARY = 1 };
enum { SHORTEST_CONNECT_S = 2 }; /* libpq counts whole seconds, so 1 could be none */

int pg_check_url(const char *url, struct error *err)
{
    const char *authority = strstr(url, "://") + strlen("://"), *last_at = strrchr(authority, '@');
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    bool is_good = options && (!last_at || last_at == authority + strcspn(authority, "@/?"));
    PQconninfoFree(options);
    return is_good ? 0
                   : error_set(err, "the PostgreSQL URL is malformed; within a part, write @ / ? "
                                    "and %% as %%40 %%2F %%3F and %%25");
}

void pg_close(struct pg_link *link)
{
    PQclear(link->last);
    PQfinish(link->conn);
    *link = (struct pg_link){ link->url, link->timeout_ms, .failure = link->failure,
                              link->was_refused };
}

static bool fail(struct pg_link *link, const char *cause)
{
    error_set(&link->failure, "cannot use PostgreSQL: %.*s", (int)strcspn(cause, "\n"), cause);
    pg_close(link);
    return false;
}

static bool fail_as_told(struct pg_link *link)
{
    return fail(link, PQerrorMessage(link->conn));
}

static bool wait_for(struct pg_link *link, short events, int64_t deadline)
{
    if (PQsocket(link->conn) < 0)
        return fail_as_told(link);
    return io_wait(PQsocket(link->conn), events, deadline, NO_CANCEL) == 0 ||
           fail(link, "it did not answer within --store-timeout");
}

/* Until a result can be taken without waiting. The limit is on silence, not on the whole. */
static bool await_result(struct pg_link *link)
{
    for (int unsent; (unsent = PQflush(link->conn)) != 0 || PQisBusy(link->conn);) {
        if (unsent < 0)
            return fail_as_told(link);
        if (!wait_for(link, unsent ? POLLIN | POLLOUT : POLLIN, clock_after(link->timeout_ms)))
            return false;
        if (!PQconsumeInput(link->conn))
            return fail_as_told(link);
    }
    return true;
}

/* Takes over the result. */
static bool accept_result(struct pg_link *link, PGresult *result)
{
    PQclear(link->last);
    link->last = result;
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)
        return true;
    const char *severity = PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    link->was_refused = severity && strcmp(severity, "ERROR") == 0;
    return message ? fail(link, message) : fail_as_told(link);
}

bool pg_run_script(struct pg_link *link, const char *script)
{
    if (!link->conn)
        return false;
    if (!PQexitPipelineMode(link->conn) || !PQsendQuery(link->conn, script))
        return fail_as_told(link);
    for (PGresult *result; await_result(link) && (result = PQgetResult(link->conn));)
        if (!accept_result(link, result))
            return false;
    return link->conn && (PQenterPipelineMode(link->conn) || fail_as_told(link));
}

static void ignore_notice(void *unused, const char *notice)
{
    (void)unused;
    (void)notice;
}

bool pg_open(struct pg_link *link, const char *setup)
{
    char seconds[24];
    snprintf(seconds, sizeof seconds, "%" PRIu64,
             MAX((link->timeout_ms + 999) / 1000, SHORTEST_CONNECT_S));
    /* What the URL says comes last, and so counts. */
    const char *names[] = { "fallback_application_name", "keepalives_idle", "connect_timeout",
                            "dbname", NULL };
    const char *values[] = { "recado", "60", seconds, link->url, NULL };
    link->was_refused = false;
    /* Only the blocking call goes on to the next host when one is silent. */
    if (!(link->conn = PQconnectdbParams(names, values, true)))
        return fail(link, "out of memory");
    if (PQstatus(link->conn) != CONNECTION_OK)
        return fail_as_told(link);
    PQsetNoticeProcessor(link->conn, ignore_notice, NULL);
    return PQsetnonblocking(link->conn, true) == 0 ? pg_run_script(link, setup)
                                                   : fail_as_told(link);
}

void pg_send(struct pg_link *link, unsigned slot, const char *text, const struct value *values,
             size_t count)
{
    Oid types[PG_MAX_PARAMETERS] = { 0 };
    const char *bytes[PG_MAX_PARAMETERS] = { NULL };
    int lengths[PG_MAX_PARAMETERS] = { 0 }, formats[PG_MAX_PARAMETERS] = { 0 };
    uint64_t numbers[PG_MAX_PARAMETERS];
    for (size_t i = 0; i < count; i++) {
        numbers[i] = htobe64((uint64_t)values[i].number);
        struct span value = values[i].type == VALUE_NUMBER ? BYTES_OF(numbers[i]) : values[i].bytes;
        types[i] = values[i].type == VALUE_NUMBER ? INT8_OID : 0;
        bytes[i] = values[i].type == VALUE_NULL ? NULL : value.data ? value.data : "";
        lengths[i] = (int)value.len;
        formats[i] = BINARY;
    }
    if (!link->conn)
        return;
    char name[16];
    snprintf(name, sizeof name, "s%u", slot);
    bool was_prepared = link->is_prepared[slot];
    link->is_prepared[slot] = true;
    link->unanswered++;
    if ((!was_prepared && !PQsendPrepare(link->conn, name, text, (int)count, types)) ||
        !PQsendQueryPrepared(link->conn, name, (int)count, bytes, lengths, formats, BINARY))
        fail_as_told(link);
}

bool pg_await(struct pg_link *link)
{
    if (!link->conn || link->unanswered == 0)
        return link->conn != NULL;
    link->unanswered = 0;
    if (!PQpipelineSync(link->conn))
        return fail_as_told(link);
    while (await_result(link)) {
        PGresult *result = PQgetResult(link->conn); /* NULL comes between statements */
        if (result && PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
            PQclear(result);
            return true;
        }
        if (result ? !accept_result(link, result)
                   : PQstatus(link->conn) == CONNECTION_BAD && !fail_as_told(link))
            break;
    }
    return false;
}

const struct value *pg_row(struct pg_link *link, size_t index)
{
    if (!link->last || index >= (size_t)PQntuples(link->last))
        return NULL;
    for (int i = 0; i < MIN(PQnfields(link->last), MAX_COLUMNS); i++) {
        struct span bytes = { PQgetvalue(link->last, (int)index, i),
                              (size_t)PQgetlength(link->last, (int)index, i) };
        Oid type = PQftype(link->last, i);
        uint64_t number = 0;
        bool is_number = type == INT8_OID || type == INT4_OID || type == BOOL_OID;
        for (size_t at = 0; is_number && at < bytes.len; at++)
            number = number << 8 | (unsigned char)bytes.data[at];
        link->row[i] = is_number ? NUMBER(number) : BLOB(bytes);
        if (PQgetisnull(link->last, (int)index, i))
            link->row[i].type = VALUE_NULL;
    }
    return link->row;
}

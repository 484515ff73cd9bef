#include "server/message/store/postgres/connection.h"

#include <endian.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/tls/tls.h"

enum { BOOL_OID = 16, INT8_OID = 20, INT4_OID = 23, BINARY = 1 };
enum { SHORTEST_CONNECT_S = 2 }; /* libpq counts whole seconds, so 1 could mean no wait. */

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

bool pg_is_keyword_form(const char *text)
{
    PQconninfoOption *options = strchr(text, '=') ? PQconninfoParse(text, NULL) : NULL;
    bool is_parsed = options != NULL;
    PQconninfoFree(options);
    return is_parsed;
}

void pg_close(struct pg_connection *db)
{
    PQclear(db->last);
    PQfinish(db->conn);
    *db =
        (struct pg_connection){ db->url, db->timeout_ms, .failure = db->failure, db->was_refused };
}

static bool fail(struct pg_connection *db, const char *cause)
{
    error_set(&db->failure, "cannot use PostgreSQL: %.*s", (int)strcspn(cause, "\n"), cause);
    pg_close(db);
    return false;
}

static bool fail_with_libpq_error(struct pg_connection *db)
{
    return fail(db, PQerrorMessage(db->conn));
}

static bool wait_for(struct pg_connection *db, short events, int64_t deadline)
{
    if (PQsocket(db->conn) < 0)
        return fail_with_libpq_error(db);
    return io_wait(PQsocket(db->conn), events, deadline, NO_CANCEL) == 0 ||
           fail(db, "it did not answer within --store-timeout");
}

/* This waits until a result is ready. The time-out applies to each silence, not to the whole. */
static bool await_result(struct pg_connection *db)
{
    for (int unsent; (unsent = PQflush(db->conn)) != 0 || PQisBusy(db->conn);) {
        if (unsent < 0)
            return fail_with_libpq_error(db);
        if (!wait_for(db, unsent ? POLLIN | POLLOUT : POLLIN, clock_after(db->timeout_ms)))
            return false;
        if (!PQconsumeInput(db->conn))
            return fail_with_libpq_error(db);
    }
    return true;
}

/* The connection takes ownership of the result. */
static bool accept_result(struct pg_connection *db, PGresult *result)
{
    PQclear(db->last);
    db->last = result;
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)
        return true;
    const char *severity = PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    db->was_refused = severity && strcmp(severity, "ERROR") == 0;
    return message ? fail(db, message) : fail_with_libpq_error(db);
}

bool pg_run_script(struct pg_connection *db, const char *script)
{
    if (!db->conn)
        return false;
    if (!PQexitPipelineMode(db->conn) || !PQsendQuery(db->conn, script))
        return fail_with_libpq_error(db);
    for (PGresult *result; await_result(db) && (result = PQgetResult(db->conn));)
        if (!accept_result(db, result))
            return false;
    return db->conn && (PQenterPipelineMode(db->conn) || fail_with_libpq_error(db));
}

static void ignore_notice(void *unused, const char *notice)
{
    (void)unused;
    (void)notice;
}

bool pg_open(struct pg_connection *db, const char *setup)
{
    char seconds[24];
    snprintf(seconds, sizeof seconds, "%" PRIu64,
             MAX((db->timeout_ms + 999) / 1000, SHORTEST_CONNECT_S));
    /* libpq's default of TLS 1.2 would replace a stricter policy. It ignores an empty value. */
    const char *min_version = tls_policy_requires_1_3() ? "TLSv1.3" : "";
    /* The URL comes last, so that its settings override these. */
    const char *names[] = { "fallback_application_name", "keepalives_idle", "connect_timeout",
                            "ssl_min_protocol_version",  "dbname",          NULL };
    const char *values[] = { "recado", "60", seconds, min_version, db->url, NULL };
    db->was_refused = false;
    /* Only the blocking call goes on to the next host when one is silent. */
    if (!(db->conn = PQconnectdbParams(names, values, true)))
        return fail(db, "out of memory");
    if (PQstatus(db->conn) != CONNECTION_OK)
        return fail_with_libpq_error(db);
    PQsetNoticeProcessor(db->conn, ignore_notice, NULL);
    return PQsetnonblocking(db->conn, true) == 0 ? pg_run_script(db, setup)
                                                 : fail_with_libpq_error(db);
}

void pg_send(struct pg_connection *db, unsigned slot, const char *text, const struct value *values,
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
    if (!db->conn)
        return;
    char name[16];
    snprintf(name, sizeof name, "s%u", slot);
    bool was_prepared = db->is_prepared[slot];
    db->is_prepared[slot] = true;
    db->unanswered++;
    if ((!was_prepared && !PQsendPrepare(db->conn, name, text, (int)count, types)) ||
        !PQsendQueryPrepared(db->conn, name, (int)count, bytes, lengths, formats, BINARY))
        fail_with_libpq_error(db);
}

static bool reports_damage(const PGresult *result)
{
    static const char data_corrupted[] = "XX001", index_corrupted[] = "XX002";
    const char *code = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    return code && (strcmp(code, data_corrupted) == 0 || strcmp(code, index_corrupted) == 0);
}

bool pg_await(struct pg_connection *db)
{
    db->met_damage = false;
    if (!db->conn || db->unanswered == 0)
        return db->conn != NULL;
    bool is_alone = db->unanswered == 1;
    db->unanswered = 0;
    if (!PQpipelineSync(db->conn))
        return fail_with_libpq_error(db);
    while (await_result(db)) {
        PGresult *result = PQgetResult(db->conn); /* NULL comes between statements. */
        if (result && PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
            PQclear(result);
            return true;
        }
        bool is_damage = is_alone && reports_damage(result);
        if (result ? !accept_result(db, result)
                   : PQstatus(db->conn) == CONNECTION_BAD && !fail_with_libpq_error(db)) {
            db->met_damage = is_damage;
            break;
        }
    }
    return false;
}

const struct value *pg_row(struct pg_connection *db, size_t index)
{
    if (!db->last || index >= (size_t)PQntuples(db->last))
        return NULL;
    for (int i = 0; i < MIN(PQnfields(db->last), MAX_COLUMNS); i++) {
        struct span bytes = { PQgetvalue(db->last, (int)index, i),
                              (size_t)PQgetlength(db->last, (int)index, i) };
        Oid type = PQftype(db->last, i);
        uint64_t number = 0;
        bool is_number = type == INT8_OID || type == INT4_OID || type == BOOL_OID;
        for (size_t at = 0; is_number && at < bytes.len; at++)
            number = number << 8 | (unsigned char)bytes.data[at];
        db->row[i] = is_number ? NUMBER(number) : BLOB(bytes);
        if (PQgetisnull(db->last, (int)index, i))
            db->row[i].type = VALUE_NULL;
    }
    return db->row;
}

#include "server/message/store/postgres/statements.h"

#include "server/message/store/postgres/schema.h"
#include "server/message/store/postgres/users.h"

_Static_assert((int)PG_STATEMENT_COUNT <= (int)PG_FORMAT_SLOT, "each statement needs a slot");

#define PENDING                                                                                \
    "SELECT stamp, " MESSAGE_COLUMNS " FROM pending WHERE target_key = $1 AND stamp > $2 AND " \
    "stamp < $3 AND ($5 = 0 OR sender_key = $5) ORDER BY stamp"

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): a missing comma here would not compile. */
static const char *const texts[PG_STATEMENT_COUNT] = {
    /* These replace shared statements. */
    [SQL_LIST_ONLINE_MEMBERS] =
        "SELECT name, port, node FROM online_members, LATERAL (SELECT name, port, node FROM users "
        "WHERE key = user_key LIMIT 1) AS member WHERE group_key = $1 AND user_key <> $2",
    [SQL_EXPIRE_HISTORY] = "DELETE FROM history WHERE ctid = ANY (ARRAY(SELECT ctid FROM history "
                           "WHERE delivered <= $1 ORDER BY delivered LIMIT $2)) RETURNING 1",
    [SQL_PURGE_HISTORY] = "DELETE FROM history WHERE ctid = ANY (ARRAY(SELECT ctid FROM history "
                          "WHERE target_key = $1 LIMIT $2)) RETURNING 1",

    [PG_BEGIN] = "BEGIN",
    [PG_BEGIN_READING] = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    [PG_COMMIT] = "COMMIT",
    [PG_NEW_NODE] = "SELECT nextval('node_ids')",
    /* Between two messages of a pipeline, none of the database's own time-outs is running. */
    [PG_END_STALLED] =
        "SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity(NULL)"
        " WHERE state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')"
        " AND state_change < now() - $1 * interval '1 ms' AND pid IN (SELECT pid FROM pg_locks"
        " WHERE " PG_NODE_LOCKS ")",
    [PG_CLAIM_NODE] = "SELECT pg_advisory_lock(" PG_LOCK_CLASS ", $1::integer),"
                      " set_config('lock_timeout', $2::text, false),"
                      " set_config('idle_session_timeout', $2::text, false),"
                      " set_config('idle_in_transaction_session_timeout', $2::text, false)",
    [PG_LIST_NODE] = "INSERT INTO nodes VALUES ($1, pg_postmaster_start_time())"
                     " ON CONFLICT (id) DO UPDATE SET database_start = excluded.database_start",
    /* When the database restarts, all nodes lose their locks, and get time to come back. */
    [PG_DELETE_DEAD_NODES] = "DELETE FROM nodes WHERE CASE WHEN id <> $1 AND (database_start = "
                             "pg_postmaster_start_time()"
                             " OR now() > pg_postmaster_start_time() + $2 * interval '1 ms')"
                             " THEN pg_try_advisory_xact_lock(" PG_LOCK_CLASS ", id::integer) END",
    /* A login ends with its node, but a classic listener can still be called. */
    [PG_ADOPT_LISTENERS] =
        "WITH adopted AS (UPDATE users SET node = $1, began = 0, listener_unused = 1, last_stamp = "
        "(SELECT last_seq + 1 FROM store) WHERE session <> 0 AND node NOT IN (SELECT id FROM "
        "nodes) RETURNING 1) UPDATE store SET last_seq = last_seq + 1 WHERE EXISTS (SELECT 1 FROM "
        "adopted)",
    [PG_END_DEAD_LOGINS] =
        "WITH ended AS (DELETE FROM sessions WHERE node NOT IN (SELECT id FROM nodes) RETURNING "
        "user_key), counted AS (UPDATE users SET logins = logins - count FROM (SELECT user_key, "
        "count(*) FROM ended GROUP BY 1) AS by_user WHERE key = user_key RETURNING key, logins) "
        "DELETE FROM online_members WHERE user_key = ANY (ARRAY(SELECT key FROM counted WHERE "
        "logins = 0))",
    [PG_LOCK_STORE] = "SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS ", 0)",
    /* There is one row even if no name is found, and each row ends with the state of the store. */
    [PG_READ_STORE] = "SELECT " PG_USER_COLUMNS
                      ", (SELECT last_seq FROM store), (SELECT count(*) FROM nodes) FROM (SELECT) "
                      "AS one LEFT JOIN users ON name = ANY ($1::bytea[]) ORDER BY key + 0",
    [PG_READ_USER] =
        "SELECT " PG_USER_COLUMNS " FROM users WHERE name = $1 UNION ALL SELECT " PG_USER_COLUMNS
        " FROM users WHERE key = $2",
    /* The second condition keeps a plan that was made for a tiny table on the index. */
    [PG_SAVE_USERS] =
        "UPDATE users SET (session, began, listener, port, listener_unused, node, last_id, owed, "
        "acks, is_group, logins, confirmed, waiting_bytes, last_stamp) = (b, c, encode(d, "
        "'escape'), e, f, g, h, i, j, k, l, m, n, o) FROM unnest($1::bigint[], $2::bigint[], "
        "$3::bigint[], $4::bytea[], $5::bigint[], $6::bigint[], $7::bigint[], $8::bigint[], "
        "$9::bigint[], $10::bigint[], $11::bigint[], $12::bigint[], $13::bigint[], $14::bigint[], "
        "$15::bigint[]) AS saved (a, b, c, d, e, f, g, h, i, j, k, l, m, n, o) WHERE key = a AND "
        "key = ANY ($1)",
    [PG_SAVE_SEQ] = "UPDATE store SET last_seq = $1",
    [PG_COUNT_USERS] = "SELECT users FROM store",
    [PG_COUNT_MESSAGES] = "SELECT sum(owed - acks)::bigint FROM users",
    [PG_RECOUNT_USERS] = "UPDATE store SET users = users + $1",
    [PG_ADD_USER] = "INSERT INTO users (name, home) VALUES ($1, $2) RETURNING key",
    [PG_DELETE_USER] = "DELETE FROM users WHERE key = $1",
    [PG_LIST_CONNECTED] =
        "SELECT name, listener, port FROM (SELECT key, name, listener, port FROM users WHERE "
        "session <> 0 UNION ALL SELECT key, name, listener, port FROM users WHERE key = ANY "
        "(ARRAY(SELECT user_key FROM sessions))) AS connected ORDER BY key",
    /* This lists the users of node $1 who have changed since $2, or whose groups have. */
    [PG_LIST_DUE] =
        "SELECT name, port, node FROM (SELECT key, name, port, node, owed, last_stamp FROM users "
        "WHERE session <> 0 AND node = $1 UNION ALL SELECT key, name, port, node, 0, last_stamp "
        "FROM users WHERE key = ANY (ARRAY(SELECT user_key FROM sessions WHERE node = $1))) AS "
        "here WHERE owed > 0 OR last_stamp > $2 OR EXISTS (SELECT 1 FROM online_members JOIN "
        "groups ON groups.key = group_key WHERE user_key = here.key AND last_seq > $2)",
    [PG_ADD_PENDING] = "INSERT INTO pending SELECT * FROM unnest($1::bigint[], $2::bigint[], "
                       "$3::bigint[], $4::bigint[], $5::bytea[], $6::bytea[], $7::bytea[], "
                       "$8::bigint[], $9::bytea[], $10::bigint[])",
    [PG_GET_PENDING] = PENDING " LIMIT $4",
    [PG_GET_PENDING_BACK] = PENDING " DESC LIMIT $4",
    [PG_DELETE_PENDING] = "DELETE FROM pending WHERE target_key = $1 AND stamp = $2",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

const char *pg_statement_text(unsigned which)
{
    return texts[which] || which >= SHARED_SQL_COUNT ? texts[which] : shared_sql_texts[which];
}

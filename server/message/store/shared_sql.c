#include "server/message/store/shared_sql.h"

#define DEVICES                                                                            \
    "SELECT key, user_key, name, secret, token IS NOT NULL, sends_only, confirmed, used, " \
    "coalesce((SELECT seq FROM sessions WHERE device_key = key), 0) FROM devices "

#define GROUP_PENDING \
    "SELECT seq, sender_key, id, file, charge, wants_ack FROM group_pending WHERE group_key = $1 "

/* A page lies between $1 and $2, and has up to $3 rows. A row delivered by $5 has expired. */
#define HISTORY                                                                                   \
    "SELECT seq, " MESSAGE_COLUMNS ", target_key, recipient, conversation IS NULL, delivered IS " \
    "NOT NULL FROM history WHERE seq > $1 AND seq < $2 "
#define OLDEST_FIRST " ORDER BY seq LIMIT $3"
#define NEWEST_FIRST " ORDER BY seq DESC LIMIT $3"
#define UNEXPIRED " AND (delivered IS NULL OR delivered + 0 > $5)"

/* Without "+ 0", here and elsewhere, a planner might choose the index of that column. */
#define CONVERSATION " AND conversation = $4 AND $6 IN (sender_key, target_key + 0)"

/*
 * A file is being uploaded while it has no digest. Deleting one only sets it to have expired, so
 * that its chunks can go a few at a time. In these two conditions $1 is the user, and $2 the date.
 */
#define FOR_USER \
    " target_key IN (SELECT $1 UNION ALL SELECT group_key FROM members WHERE user_key = $1)"
#define FETCHABLE                                                                                \
    " AND digest IS NOT NULL AND expires + 0 > $2 AND (target_key + 0 = $1 OR EXISTS (SELECT 1 " \
    "FROM members WHERE group_key = target_key AND user_key = $1 AND since < seq))"

const char *const shared_sql_texts[SHARED_SQL_COUNT] = {
    /* Users */
    [SQL_GET_PASSWORD] = "SELECT password FROM users WHERE key = $1",
    [SQL_SET_PASSWORD] = "UPDATE users SET password = $1 WHERE key = $2",
    [SQL_COUNT_OTHERS] = "SELECT count(*), CAST(coalesce(sum(waiting), 0) AS BIGINT), (SELECT "
                         "count(*) FROM devices), (SELECT count(*) FROM sessions) FROM groups",

    /* Devices */
    [SQL_DEVICE_BY_KEY] = DEVICES " WHERE key = $1",
    [SQL_DEVICE_BY_NAME] = DEVICES " WHERE user_key = $1 AND name = $2",
    [SQL_DEVICE_BY_TOKEN] = DEVICES " WHERE token = $1",
    [SQL_DEVICES_OF_USER] = DEVICES " WHERE user_key = $1 ORDER BY name",
    [SQL_FIND_SPARE_DEVICE] =
        "SELECT key FROM devices WHERE user_key = $1 AND token IS NULL AND NOT EXISTS (SELECT 1 "
        "FROM sessions WHERE device_key = key) ORDER BY used, key LIMIT 1",
    [SQL_COUNT_DEVICES] = "SELECT count(*) FROM devices WHERE user_key = $1 AND sends_only = $2",
    [SQL_ADD_DEVICE] = "INSERT INTO devices (user_key, name, sends_only, confirmed, used) VALUES "
                       "($1, $2, $3, $4, 0) RETURNING key",
    [SQL_SET_DEVICE_TOKEN] = "UPDATE devices SET token = $2 WHERE key = $1",
    [SQL_SET_DEVICE_SECRET] = "UPDATE devices SET secret = $2 WHERE key = $1",
    [SQL_CLEAR_OTHER_SECRETS] =
        "UPDATE devices SET secret = NULL WHERE user_key = $1 AND key <> $2",
    [SQL_SET_DEVICE_USED] = "UPDATE devices SET used = $2 WHERE key = $1",
    [SQL_SET_DEVICE_CONFIRMED] =
        "UPDATE devices SET confirmed = $2 WHERE key = $1 AND confirmed < $2",
    [SQL_DELETE_DEVICE] = "DELETE FROM devices WHERE key = $1",
    [SQL_DELETE_DEVICES] = "DELETE FROM devices WHERE user_key = $1",

    /* Sessions */
    [SQL_CHECK_SESSION] =
        "SELECT 1 FROM sessions WHERE device_key = $1 AND seq = $2 AND user_key = $3",
    [SQL_SET_SESSION] = "INSERT INTO sessions VALUES ($1, $2, $3, $4) ON CONFLICT (device_key) DO "
                        "UPDATE SET seq = excluded.seq, node = excluded.node",
    [SQL_DELETE_SESSION] = "DELETE FROM sessions WHERE device_key = $1",
    [SQL_DELETE_OTHER_SESSIONS] = "DELETE FROM sessions WHERE user_key = $1 AND device_key <> $2",
    [SQL_ADD_ONLINE] =
        "INSERT INTO online_members SELECT group_key, user_key FROM members WHERE user_key = $1",
    [SQL_DELETE_ONLINE] = "DELETE FROM online_members WHERE user_key = $1",

    /* Series */
    [SQL_GET_SERIES] = "SELECT serials, used FROM series WHERE user_key = $1 AND name = $2",
    [SQL_ADD_SERIES] = "INSERT INTO series VALUES ($1, $2, $3, $4) ON CONFLICT (user_key, name) DO "
                       "UPDATE SET serials = excluded.serials, used = excluded.used",
    [SQL_SET_SERIALS] = "UPDATE series SET serials = $3 WHERE user_key = $1 AND name = $2",
    [SQL_DELETE_SERIES] = "DELETE FROM series WHERE user_key = $1 AND name = $2",
    [SQL_EXPIRE_SERIES] = "DELETE FROM series WHERE (user_key, name) IN (SELECT user_key, name "
                          "FROM series WHERE used <= $1 LIMIT $2) RETURNING 1",

    /* Groups */
    [SQL_GET_GROUP] =
        "SELECT owner_key, size, waiting, waiting_bytes, last_seq, coalesce((SELECT since FROM "
        "members WHERE group_key = $1 AND user_key = $2), 0) FROM groups WHERE key = $1",
    [SQL_ADD_GROUP] = "INSERT INTO groups VALUES ($1, $2, 0, 0, 0, 0)",
    [SQL_SAVE_GROUP] = "UPDATE groups SET owner_key = $2, size = $3, waiting = $4, waiting_bytes = "
                       "$5, last_seq = $6 WHERE key = $1",
    [SQL_DELETE_GROUP] = "DELETE FROM groups WHERE key = $1",
    [SQL_COUNT_MEMBERSHIPS] = "SELECT count(*), count(CASE WHEN group_key = $1 THEN 1 END) FROM "
                              "members WHERE user_key = $2",
    [SQL_ADD_MEMBER] =
        "INSERT INTO members VALUES ($1, $2, $3, $3) ON CONFLICT DO NOTHING RETURNING 1",
    [SQL_ADD_ONLINE_MEMBER] = "INSERT INTO online_members VALUES ($1, $2)",
    [SQL_DELETE_MEMBER] = "DELETE FROM members WHERE group_key = $1 AND user_key = $2 RETURNING 1",
    [SQL_DELETE_ONLINE_MEMBER] =
        "DELETE FROM online_members WHERE group_key = $1 AND user_key = $2",
    [SQL_DELETE_MEMBERS] = "DELETE FROM members WHERE group_key = $1",
    [SQL_DELETE_ONLINE_MEMBERS] = "DELETE FROM online_members WHERE group_key = $1",
    [SQL_OLDEST_MEMBER] =
        "SELECT user_key FROM members WHERE group_key = $1 ORDER BY since LIMIT 1",
    [SQL_ANY_GROUP_OF_USER] = "SELECT group_key FROM members WHERE user_key = $1 LIMIT 1",
    [SQL_LIST_GROUPS] = "SELECT (SELECT name FROM users WHERE users.key = group_key), (SELECT name "
                        "FROM users WHERE users.key = owner_key), size FROM members JOIN groups ON "
                        "groups.key = group_key WHERE user_key = $1 ORDER BY 1",
    [SQL_LIST_MEMBERS] = "SELECT (SELECT name FROM users WHERE key = user_key) FROM members WHERE "
                         "group_key = $1 ORDER BY since",
    [SQL_LIST_ONLINE_MEMBERS] = "SELECT name, port, 0 FROM online_members CROSS JOIN users WHERE "
                                "group_key = $1 AND user_key <> $2 AND key = user_key",

    /* The queues of groups */
    [SQL_GROUPS_WITH_NEWS] = "SELECT group_key, since FROM members JOIN groups ON key = group_key "
                             "WHERE user_key = $1 AND last_seq > $2 AND last_seq > since",
    [SQL_SET_MEMBER_CONFIRMED] = "UPDATE members SET confirmed = $3 WHERE group_key = $1 AND "
                                 "user_key = $2 AND confirmed < $3",
    [SQL_SLOWEST_MEMBERS] =
        "SELECT user_key, confirmed FROM members WHERE group_key = $1 ORDER BY confirmed LIMIT 2",
    [SQL_ADD_GROUP_PENDING] = "INSERT INTO group_pending VALUES ($1, $2, $3, $4, $5, $6, $7)",
    [SQL_GROUP_PENDING] = GROUP_PENDING " AND seq <= $2 ORDER BY seq LIMIT $3",
    [SQL_GROUP_PENDING_FROM] =
        GROUP_PENDING " AND sender_key = $4 AND seq <= $2 ORDER BY seq LIMIT $3",
    [SQL_DELETE_GROUP_PENDING] = "DELETE FROM group_pending WHERE group_key = $1 AND seq = $2",
    [SQL_PURGE_GROUP_PENDING] = "DELETE FROM group_pending WHERE group_key = $1 AND seq IN (SELECT "
                                "seq FROM group_pending WHERE group_key = $1 LIMIT $2) RETURNING 1",

    /* History */
    [SQL_ADD_HISTORY] =
        "INSERT INTO history VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)",
    [SQL_SET_DELIVERED] = "UPDATE history SET delivered = $3 WHERE target_key = $1 AND seq = $2",
    [SQL_READ_RECEIVED] = HISTORY " AND target_key = $4 AND sender_key <> $5" OLDEST_FIRST,
    [SQL_READ_GROUP] = HISTORY " AND target_key = $4" UNEXPIRED OLDEST_FIRST,
    [SQL_READ_GROUP_BACK] = HISTORY " AND target_key = $4" UNEXPIRED NEWEST_FIRST,
    [SQL_READ_CONVERSATION] = HISTORY CONVERSATION UNEXPIRED OLDEST_FIRST,
    [SQL_READ_CONVERSATION_BACK] = HISTORY CONVERSATION UNEXPIRED NEWEST_FIRST,
    [SQL_EXPIRE_HISTORY] = "DELETE FROM history WHERE seq IN (SELECT seq FROM history WHERE "
                           "delivered <= $1 LIMIT $2) RETURNING 1",
    [SQL_PURGE_HISTORY] = "DELETE FROM history WHERE target_key = $1 AND seq IN (SELECT seq FROM "
                          "history WHERE target_key = $1 LIMIT $2) RETURNING 1",

    /* Unfinished work */
    [SQL_ADD_CLEANUP] = "INSERT INTO cleanups VALUES ($1, $2, 0) ON CONFLICT DO NOTHING",
    [SQL_FIND_CLEANUP] = "SELECT key, is_group, reached FROM cleanups LIMIT 1",
    [SQL_SET_CLEANUP] = "UPDATE cleanups SET reached = $2 WHERE key = $1",
    [SQL_DELETE_CLEANUP] = "DELETE FROM cleanups WHERE key = $1",

    /* Attachments */
    [SQL_FILE_USAGE] = "SELECT CAST(sum(CASE WHEN sender_key = $1 THEN charge ELSE 0 END) AS "
                       "BIGINT), CAST(sum(charge) AS BIGINT) FROM files WHERE expires > $2",
    [SQL_ADD_FILE] = "INSERT INTO files (sender_key, target_key, sender, name, size, charge, "
                     "expires, recipient, expected, series) VALUES ($1, $2, $3, $4, $5, $6, $7, "
                     "$8, $9, $10) RETURNING key",
    [SQL_RESUME_UPLOAD] =
        "UPDATE files SET series = $6, expires = $8 WHERE key = (SELECT key FROM files WHERE "
        "sender_key = $1 AND digest IS NULL AND target_key + 0 = $2 AND name = $3 AND size = $4 "
        "AND expected = $5 AND (series IS NULL OR series = $6) AND expires + 0 > $7 ORDER BY "
        "series IS NULL LIMIT 1) RETURNING key",
    [SQL_COUNT_CHUNKS] = "SELECT coalesce(max(number) + 1, 0) FROM chunks WHERE file_key = $1",
    [SQL_RENEW_UPLOAD] = "UPDATE files SET expires = $1 WHERE key = $2 AND digest IS NULL AND "
                         "expires > $3 RETURNING key",
    [SQL_FINISH_UPLOAD] = "UPDATE files SET digest = $1, expires = $2, seq = $7, expected = NULL, "
                          "series = NULL WHERE key = $3 AND target_key = $4 AND name = $5 AND "
                          "digest IS NULL AND expires > $6 RETURNING key",
    [SQL_SUSPEND_UPLOAD] = "UPDATE files SET series = NULL WHERE key = $1 AND digest IS NULL",
    [SQL_ABANDON_UPLOAD] = "UPDATE files SET expires = 0 WHERE key = $1 AND digest IS NULL",
    [SQL_ABANDON_UPLOADS] = "UPDATE files SET expires = 0 WHERE sender_key = $1 AND digest IS NULL "
                            "AND expires > 0 AND (expected IS NULL OR $2 = 1)",
    [SQL_FIND_OWN_FILE] =
        "SELECT key, size, digest FROM files WHERE target_key = $1 AND sender = $3 AND name = $4 "
        "AND digest IS NOT NULL AND expires > $2 ORDER BY key LIMIT 1",
    [SQL_FIND_FILE] = "SELECT key, size, digest FROM files WHERE" FOR_USER FETCHABLE
                      " AND sender = $3 AND name = $4 ORDER BY key + 0 DESC LIMIT 1",
    [SQL_STAT_FILE] = "SELECT key, size, digest FROM files WHERE key = $3" FETCHABLE,
    [SQL_LIST_FILES] =
        "SELECT key, sender, recipient, name, size, expires FROM files WHERE" FOR_USER FETCHABLE
        " ORDER BY key + 0 DESC LIMIT 1000",
    [SQL_EXPIRE_FILE] = "UPDATE files SET expires = 0 WHERE key = $1 AND target_key = $2",
    [SQL_EXPIRE_FILES_FOR] = "UPDATE files SET expires = 0 WHERE target_key = $1",
    [SQL_ADD_CHUNK] = "INSERT INTO chunks VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
    [SQL_GET_CHUNK] = "SELECT bytes FROM files JOIN chunks ON file_key = key WHERE key = $3 AND "
                      "number = $4" FETCHABLE,
    [SQL_GET_UPLOAD_CHUNK] = "SELECT bytes FROM files JOIN chunks ON file_key = key WHERE key = $2 "
                             "AND number = $3 AND sender_key = $1 AND digest IS NULL",
    [SQL_FIND_EXPIRED] = "SELECT key FROM files WHERE expires <= $1 LIMIT 1",
    [SQL_DELETE_CHUNKS] = "DELETE FROM chunks WHERE file_key = $1 AND number > (SELECT max(number) "
                          "FROM chunks WHERE file_key = $1) - $2 RETURNING number",
    [SQL_DELETE_FILE] =
        "DELETE FROM files WHERE key = $1 AND NOT EXISTS (SELECT 1 FROM chunks WHERE file_key = "
        "$1) RETURNING sender, name, expires > 0 AND digest IS NOT NULL",
    [SQL_DISCARD_FILE] = "DELETE FROM files WHERE key = $1 RETURNING sender, name",
};

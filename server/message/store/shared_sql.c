#include "server/message/store/shared_sql.h"

/*
 * A file is being uploaded while it has no digest. Deleting one only sets it to have expired, so
 * that its chunks can go a few at a time.
 */
const char *const shared_sql_texts[SHARED_SQL_COUNT] = {
    [SQL_GET_SECRETS] = "SELECT password, token FROM users WHERE key = $1",
    [SQL_SET_PASSWORD] = "UPDATE users SET password = $1 WHERE key = $2",
    [SQL_SET_TOKEN] = "UPDATE users SET token = $1 WHERE key = $2",
    [SQL_FILE_USAGE] =
        "SELECT CAST(sum(CASE WHEN sender_key = $1 THEN charge ELSE 0 END) AS BIGINT),"
        " CAST(sum(charge) AS BIGINT) FROM files WHERE expires > $2",
    [SQL_ADD_FILE] =
        "INSERT INTO files (sender_key, target_key, sender, name, size, charge, expires)"
        " VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING key",
    [SQL_RENEW_UPLOAD] = "UPDATE files SET expires = $1"
                         " WHERE key = $2 AND digest IS NULL AND expires > $3 RETURNING key",
    [SQL_FINISH_UPLOAD] =
        "UPDATE files SET digest = $1, expires = $2 WHERE key = $3"
        " AND target_key = $4 AND name = $5 AND digest IS NULL AND expires > $6 RETURNING key",
    [SQL_ABANDON_UPLOADS] = "UPDATE files SET expires = 0"
                            " WHERE sender_key = $1 AND digest IS NULL AND expires > 0",
    [SQL_FIND_FILE] = "SELECT key, size, digest FROM files WHERE target_key = $1 AND sender = $2"
                      " AND name = $3 AND digest IS NOT NULL AND expires > $4 ORDER BY key LIMIT 1",
    [SQL_EXPIRE_FILE] = "UPDATE files SET expires = 0 WHERE key = $1 AND target_key = $2"
                        " AND digest IS NOT NULL AND expires > $3 RETURNING key",
    [SQL_EXPIRE_FILES_FOR] = "UPDATE files SET expires = 0 WHERE target_key = $1",
    [SQL_ADD_CHUNK] = "INSERT INTO chunks VALUES ($1, $2, $3)",
    [SQL_GET_CHUNK] =
        "SELECT bytes FROM files JOIN chunks ON file_key = key WHERE key = $1"
        " AND target_key = $2 AND digest IS NOT NULL AND expires > $3 AND number = $4",
    [SQL_FIND_EXPIRED] = "SELECT key FROM files WHERE expires <= $1 LIMIT 1",
    [SQL_DELETE_CHUNKS] =
        "DELETE FROM chunks WHERE file_key = $1 AND number >"
        " (SELECT max(number) FROM chunks WHERE file_key = $1) - $2 RETURNING number",
    [SQL_DELETE_FILE] = "DELETE FROM files WHERE key = $1"
                        " AND NOT EXISTS (SELECT 1 FROM chunks WHERE file_key = $1)"
                        " RETURNING sender, name, expires > 0 AND digest IS NOT NULL",
    [SQL_DISCARD_FILE] = "DELETE FROM files WHERE key = $1 RETURNING sender, name",
};

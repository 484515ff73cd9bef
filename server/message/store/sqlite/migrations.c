#include "server/message/store/sqlite/migrations.h"

/*
 * A sender's counter is in its newest pending message if that row is above counted_row, and
 * otherwise in `users`. So a SEND writes one row, and `users` changes only when that row goes.
 */
const char *const sqlite_migrations[FORMAT_VERSION] = {
    "PRAGMA auto_vacuum = INCREMENTAL;" /* Deleted attachments then give their room back. */
    "CREATE TABLE users ("
    " key INTEGER PRIMARY KEY AUTOINCREMENT,"
    " name BLOB NOT NULL,"
    " home TEXT NOT NULL,"
    " listener TEXT,"
    " port INTEGER,"
    " last_id INTEGER NOT NULL DEFAULT 0,"
    " counted_row INTEGER NOT NULL DEFAULT 0);"
    "CREATE TABLE pending ("
    " row INTEGER PRIMARY KEY,"
    " target_key INTEGER NOT NULL,"
    " sender_key INTEGER," /* In an acknowledgement this, sender and text are NULL. */
    " id INTEGER NOT NULL,"
    " sender BLOB,"
    " text BLOB);",

    "ALTER TABLE users ADD password BLOB;"
    "ALTER TABLE users ADD token BLOB;"
    "ALTER TABLE users ADD serial INTEGER;"
    "ALTER TABLE users ADD stored INTEGER;"
    "ALTER TABLE users ADD confirmed_row INTEGER;"
    "ALTER TABLE pending ADD file BLOB;"
    "ALTER TABLE pending ADD serial INTEGER;"
    "ALTER TABLE pending ADD stored INTEGER;"
    "CREATE TABLE files ("
    " key INTEGER PRIMARY KEY AUTOINCREMENT,"
    " sender_key INTEGER NOT NULL,"
    " target_key INTEGER NOT NULL,"
    " sender BLOB NOT NULL,"
    " name BLOB NOT NULL,"
    " size INTEGER NOT NULL,"
    " charge INTEGER NOT NULL,"
    " expires INTEGER NOT NULL,"
    " digest BLOB);"
    "CREATE INDEX files_by_sender ON files (sender_key) WHERE digest IS NULL;"
    "CREATE INDEX files_by_target ON files (target_key);"
    "CREATE INDEX files_by_expiry ON files (expires);"
    "CREATE TABLE chunks ("
    " file_key INTEGER NOT NULL,"
    " number INTEGER NOT NULL,"
    " bytes BLOB NOT NULL,"
    " PRIMARY KEY (file_key, number));",
};

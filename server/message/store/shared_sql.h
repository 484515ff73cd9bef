/*
 * These statements are the same for every engine. Each first mentions its parameters in their
 * order, because that is how SQLite numbers them.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SHARED_SQL_H
#define RECADO_SERVER_MESSAGE_STORE_SHARED_SQL_H

enum shared_sql {
    SQL_GET_SECRETS,
    SQL_SET_PASSWORD,
    SQL_SET_TOKEN,
    SQL_FILE_USAGE,
    SQL_ADD_FILE,
    SQL_RENEW_UPLOAD,
    SQL_FINISH_UPLOAD,
    SQL_ABANDON_UPLOADS,
    SQL_FIND_FILE,
    SQL_EXPIRE_FILE,
    SQL_EXPIRE_FILES_FOR,
    SQL_ADD_CHUNK,
    SQL_GET_CHUNK,
    SQL_FIND_EXPIRED,
    SQL_DELETE_CHUNKS,
    SQL_DELETE_FILE,
    SQL_DISCARD_FILE,
    SHARED_SQL_COUNT
};

extern const char *const shared_sql_texts[SHARED_SQL_COUNT];

#endif

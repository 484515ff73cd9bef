/*
 * These are the statements that only PostgreSQL has. They are constant, so any thread may use them.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_STATEMENTS_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_STATEMENTS_H

#include "server/message/store/shared_sql.h"

enum pg_statement {
    PG_BEGIN = SHARED_SQL_COUNT,
    PG_BEGIN_READING,
    PG_COMMIT,
    PG_NEW_NODE,
    PG_END_STALLED,
    PG_CLAIM_NODE,
    PG_LIST_NODE,
    PG_DELETE_DEAD_NODES,
    PG_ADOPT_LISTENERS,
    PG_END_DEAD_LOGINS,
    PG_LOCK_STORE,
    PG_READ_STORE,
    PG_READ_USER,
    PG_SAVE_USERS,
    PG_SAVE_SEQ,
    PG_COUNT_USERS,
    PG_COUNT_MESSAGES,
    PG_RECOUNT_USERS,
    PG_ADD_USER,
    PG_DELETE_USER,
    PG_LIST_CONNECTED,
    PG_LIST_DUE,
    PG_ADD_PENDING,
    PG_GET_PENDING,
    PG_GET_PENDING_BACK,
    PG_DELETE_PENDING,
    PG_STATEMENT_COUNT
};

/* `which` is a value of this enum or of shared_sql. */
const char *pg_statement_text(unsigned which);

#endif

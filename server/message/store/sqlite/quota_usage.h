/*
 * Running totals of what attachments are charged, so that an upload need not add them all up.
 * They are in a temporary table: it follows the transactions, and is no part of the store's format.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_QUOTA_USAGE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_QUOTA_USAGE_H

/* To be run once on a connection. */
extern const char sqlite_usage_setup[];

/* Stands for SQL_FILE_USAGE. */
extern const char sqlite_usage_query[];

#endif

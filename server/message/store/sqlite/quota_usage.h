/*
 * These statements keep running totals of what attachments are charged, so that an upload need not
 * add them up. The totals are in a temporary table, which follows the transactions and is no part
 * of the store's format.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_QUOTA_USAGE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_QUOTA_USAGE_H

/* Run this once on each connection. */
extern const char sqlite_usage_setup[];

/* This query replaces SQL_FILE_USAGE. */
extern const char sqlite_usage_query[];

#endif

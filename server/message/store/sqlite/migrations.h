/* This defines the tables. recado-hacking(7) says what to do when the format changes. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_MIGRATIONS_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_MIGRATIONS_H

#define APPLICATION_ID 0x52636164 /* The bytes spell "Rcad". */
#define FORMAT_VERSION 3

/* A new store goes through every step, and an old one through those that it lacks. */
extern const char *const sqlite_migrations[FORMAT_VERSION];

/* Logins end with the process, so their tables are in memory, and are no part of the format. */
extern const char sqlite_temporary_tables[];

#endif

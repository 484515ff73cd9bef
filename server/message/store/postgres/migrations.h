/* This defines the tables. recado-hacking(7) says what to do when the format changes. */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_MIGRATIONS_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_MIGRATIONS_H

enum { PG_FORMAT_VERSION = 2 };

/* A new store goes through every step, and an old one through those that it lacks. */
extern const char *const pg_migrations[PG_FORMAT_VERSION];

#endif

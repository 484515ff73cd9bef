/* This engine keeps the store in SQLite. A pending row's number is its sequence number. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_ENGINE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_ENGINE_H

#include "server/message/store/engine.h"

/* With `path` NULL, nothing is kept on disk. A NULL result means failure. */
struct engine *sqlite_engine_open(const char *path, struct error *err);

#endif

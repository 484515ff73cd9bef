/* This finds tables that disagree, as they may once rows were lost from a damaged file. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_CONSISTENCY_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_CONSISTENCY_H

#include "server/message/store/sqlite/file.h"

/*
 * This logs each finding with its cure, up to 20 of a kind, and returns how many it logged or -1.
 * The file must have the newest format, and the calling thread must hold a transaction on it.
 */
int sqlite_log_inconsistencies(const struct sqlite_file *file, struct error *err);

#endif

/* This prints the operator's tables on standard output. The main thread calls it. */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_TABLES_H
#define RECADO_SERVER_MESSAGE_ADMIN_TABLES_H

#include "server/message/store/listing.h"

/* The rows come from listing_read. With none, not even the heading is printed. */
void table_print(enum listing_kind kind, struct span rows);

#endif

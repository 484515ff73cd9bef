/* The built-in page. Constant; any thread. */
#ifndef RECADO_SERVER_ZMQ_ADMIN_PAGE_H
#define RECADO_SERVER_ZMQ_ADMIN_PAGE_H

#include "protocol/web/static_file.h"

extern const struct static_files admin_page;

#endif

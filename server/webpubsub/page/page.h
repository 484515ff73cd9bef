/* These are the files of the built-in page. Any thread may read them. */
#ifndef RECADO_SERVER_WEBPUBSUB_PAGE_PAGE_H
#define RECADO_SERVER_WEBPUBSUB_PAGE_PAGE_H

#include "server/http/static_file.h"

extern const struct static_files webpubsub_page;

#endif

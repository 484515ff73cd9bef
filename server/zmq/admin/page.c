#include "server/zmq/admin/page.h"

EMBED(admin_html, "server/zmq/admin/page/index.html");
EMBED(admin_script, "server/zmq/admin/page/page.js");
EMBED(admin_style, "server/zmq/admin/page/page.css");
EMBED(admin_base_style, "server/site/base.css");

static const struct static_file files[] = {
    { "/", MEDIA_HTML, admin_html },
    { "/page.js", MEDIA_SCRIPT, admin_script },
    { "/page.css", MEDIA_STYLE, admin_style },
    { "/base.css", MEDIA_STYLE, admin_base_style },
};

const struct static_files admin_page = { files, ARRAY_LEN(files), PAGE_HEADERS("'self'") };

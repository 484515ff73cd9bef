#include "server/chat/admin/page/page.h"

EMBED(admin_html, "server/chat/admin/page/index.html");
EMBED(admin_script, "server/chat/admin/page/page.js");
EMBED(admin_style, "server/chat/admin/page/page.css");
EMBED(admin_base_style, "server/http/base.css");

static const struct static_file files[] = {
    { "/", MEDIA_HTML, admin_html },
    { "/page.js", MEDIA_SCRIPT, admin_script },
    { "/page.css", MEDIA_STYLE, admin_style },
    { "/base.css", MEDIA_STYLE, admin_base_style },
};

const struct static_files admin_page = { files, ARRAY_LEN(files), PAGE_HEADERS("'self'") };

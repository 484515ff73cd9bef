#include "server/webpubsub/page/page.h"

EMBED(page_html, "server/webpubsub/page/index.html");
EMBED(page_script, "server/webpubsub/page/page.js");
EMBED(page_style, "server/webpubsub/page/page.css");
EMBED(page_base_style, "server/http/base.css");

static const struct static_file files[] = {
    { "/", MEDIA_HTML, page_html },
    { "/page.js", MEDIA_SCRIPT, page_script },
    { "/page.css", MEDIA_STYLE, page_style },
    { "/base.css", MEDIA_STYLE, page_base_style },
};

const struct static_files webpubsub_page = { files, ARRAY_LEN(files), PAGE_HEADERS("ws: wss:") };

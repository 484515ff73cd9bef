#include "server/webpubsub/page/page.h"

#include "server/http/static_file.h"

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

void page_serve(struct peer *peer, const struct http_request *request)
{
    static const struct static_files page = { files, ARRAY_LEN(files), PAGE_HEADERS("ws: wss:") };
    struct http_response response;
    if (static_file_response(&page, request, &response))
        peer_respond(peer, response);
    else
        peer_refuse(peer, 404, NULL, "There is nothing at this path.");
}

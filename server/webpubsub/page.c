#include "server/webpubsub/page.h"

/* The assembler reads the file, so the build needs no tool to turn it into C. */
#define EMBED(name, file)                                                             \
    __asm__(".pushsection .rodata\n.globl " #name "\n.hidden " #name "\n" #name ":\n" \
            ".incbin \"server/webpubsub/page/" file "\"\n.byte 0\n.popsection");      \
    extern const char name[]

EMBED(page_html, "index.html");
EMBED(page_script, "page.js");
EMBED(page_style, "page.css");

static const struct {
    const char *path, *content_type, *text;
} files[] = {
    { "/", "text/html; charset=utf-8", page_html },
    { "/page.js", "text/javascript; charset=utf-8", page_script },
    { "/page.css", "text/css; charset=utf-8", page_style },
};

static const char headers[] =
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src data:; connect-src ws: wss:; frame-ancestors 'none'\r\n"
    "X-Content-Type-Options: nosniff\r\nCache-Control: no-cache\r\n";

void page_serve(struct peer *peer, const struct http_request *request)
{
    for (size_t i = 0; i < ARRAY_LEN(files); i++) {
        if (span_equal(request->path, span_of(files[i].path)) &&
            span_lists(SPAN("GET,HEAD"), span_of(request->method))) {
            peer_respond(peer, (struct response){ 200, files[i].content_type, span_of(headers),
                                                  span_of(files[i].text), NULL });
            return;
        }
    }
    peer_refuse(peer, 404, NULL, "There is nothing at this path.");
}

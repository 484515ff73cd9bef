/* Static files are texts that are built into a program. Any thread may serve them. */
#ifndef RECADO_SERVER_HTTP_STATIC_FILE_H
#define RECADO_SERVER_HTTP_STATIC_FILE_H

#include "protocol/http/http.h"

/*
 * Declares `name` as a string that holds the file, whose path is from the top of the tree. The
 * assembler reads it, so the build needs no tool to turn it into C, but the Makefile must name it.
 */
#define EMBED(name, path)                                                             \
    __asm__(".pushsection .rodata\n.globl " #name "\n.hidden " #name "\n" #name ":\n" \
            ".incbin \"" path "\"\n.byte 0\n.popsection");                            \
    extern const char name[]

/* These suit a page that loads only its own files, is never framed, and talks only to `sources`. */
#define PAGE_HEADERS(sources)                                                            \
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; " \
    "img-src data:; connect-src " sources "; base-uri 'none'; form-action 'none'; "      \
    "frame-ancestors 'none'\r\nX-Content-Type-Options: nosniff\r\nCache-Control: no-cache\r\n"

struct static_file {
    const char *path, *content_type, *text;
};

struct static_files {
    const struct static_file *files;
    size_t count;
    const char *headers; /* Every response has these. */
};

#define SCRIPT_TYPE "text/javascript; charset=utf-8"
#define EMBED_MODULE(name, folder, module) EMBED(name##_##module, folder "/" #module ".js");
#define MODULE_FILE(name, folder, module) { "/" #module ".js", SCRIPT_TYPE, name##_##module },

/*
 * Defines `name` as the page made of a folder's index.html, page.css and scripts, with base.css and
 * dom.js. MODULES(X, ...) must expand to X(__VA_ARGS__, stem) for each script stem.js.
 */
#define DEFINE_PAGE(name, folder, sources, MODULES)                           \
    EMBED(name##_html, folder "/index.html");                                 \
    EMBED(name##_style, folder "/page.css");                                  \
    EMBED(name##_base_style, "server/http/base.css");                         \
    EMBED(name##_dom, "server/http/dom.js");                                  \
    MODULES(EMBED_MODULE, name, folder)                                       \
    static const struct static_file name##_files[] = {                        \
        { "/", "text/html; charset=utf-8", name##_html },                     \
        { "/page.css", "text/css; charset=utf-8", name##_style },             \
        { "/base.css", "text/css; charset=utf-8", name##_base_style },        \
        { "/dom.js", SCRIPT_TYPE, name##_dom },                               \
        MODULES(MODULE_FILE, name, folder)                                    \
    };                                                                        \
    const struct static_files name = { name##_files, ARRAY_LEN(name##_files), \
                                       PAGE_HEADERS(sources) }

/* Returns false unless the request is a GET or a HEAD of one of the files. */
bool static_file_response(const struct static_files *set, const struct http_request *request,
                          struct http_response *response);

#endif

/* HTTP/1.1 requests, read by http-parser, and the heads of responses. One thread at a time. */
#ifndef RECADO_PROTOCOL_HTTP_HTTP_H
#define RECADO_PROTOCOL_HTTP_HTTP_H

#include "common/writer.h"

enum { HTTP_MAX_HEADERS = 100 };

struct http_field {
    struct span name, value;
};

/* Everything in it is borrowed from the reader. */
struct http_request {
    const char *method;
    struct span path; /* as it came */
    struct http_field headers[HTTP_MAX_HEADERS];
    size_t header_count;
    const struct http_field *parameters; /* of the query, decoded */
    size_t parameter_count;
    bool keeps_alive;
    bool is_complete; /* all of its body, if it has one, has been read */
    struct span body;

    unsigned fault_status;
    const char *fault; /* after HTTP_FAULT */
};

/* Reads one request. */
struct http_reader;

/* NULL: out of memory. */
struct http_reader *http_reader_new(size_t max_head, size_t max_body);

/* It may be NULL. */
void http_reader_free(struct http_reader *reader);

const struct http_request *http_reader_request(const struct http_reader *reader);

/* HTTP_HEAD_READ comes once, before any of the body is taken. The last two are final. */
enum http_progress { HTTP_NEED_MORE, HTTP_HEAD_READ, HTTP_COMPLETE, HTTP_FAULT };

/* Moves *in past what it has used; the caller offers the rest again. */
enum http_progress http_read(struct http_reader *reader, struct span *in);

/* The first of that name. `data` is NULL if there is none. */
struct span http_header(const struct http_request *request, const char *name);
struct span http_parameter(const struct http_request *request, const char *name);

/* Whether any header of that name has the word in its comma-separated list. Case is ignored. */
bool http_header_lists(const struct http_request *request, const char *name, const char *word);

bool http_is_token(struct span text);

/* Everything in it is borrowed. */
struct http_response {
    unsigned status;
    const char *content_type; /* NULL if there is no body */
    struct span headers;      /* more, each ending in CRLF */
    struct span body;
    const char *cause; /* of a refusal, for the trace */
};

/* Whether the connection outlasts this response. If not, its head says so. */
bool http_stays_open(const struct http_request *request, struct http_response response);

/* Returns what must follow the head: the body, or nothing if the request was HEAD. */
struct span put_http_head(struct writer *writer, const struct http_request *request,
                          struct http_response response);

#endif

/*
 * This codec reads HTTP/1.1 requests and writes responses. One thread may use a reader at a time.
 */
#ifndef RECADO_PROTOCOL_HTTP_HTTP_H
#define RECADO_PROTOCOL_HTTP_HTTP_H

#include "common/writer.h"

enum { HTTP_MAX_HEADERS = 100 };

struct http_field {
    struct span name, value;
};

/* Everything in a request is borrowed from its reader. */
struct http_request {
    const char *method;
    struct span path; /* It is not decoded. */
    struct span host; /* It comes from the target if that is a URL, or else from any Host header. */
    struct http_field headers[HTTP_MAX_HEADERS];
    size_t header_count;
    const struct http_field *parameters; /* They come from the query, and are decoded. */
    size_t parameter_count;
    bool is_http_1_0, keeps_alive;
    bool is_complete; /* All of the body, if there is one, has been read. */
    struct span body;

    unsigned fault_status;
    const char *fault; /* This and fault_status are set after HTTP_FAULT. */
};

/* A reader reads one request. The first returns NULL without memory, and the second accepts it. */
struct http_reader *http_reader_new(size_t max_head, size_t max_body);
void http_reader_free(struct http_reader *reader);
const struct http_request *http_reader_request(const struct http_reader *reader);

/* HTTP_HEAD_READ comes once, before any of the body is taken. The last two are final. */
enum http_progress { HTTP_NEED_MORE, HTTP_HEAD_READ, HTTP_COMPLETE, HTTP_FAULT };

/* Moves *in past what it has used; the caller offers the rest again. */
enum http_progress http_read(struct http_reader *reader, struct span *in);

/* A server calls this after HTTP_HEAD_READ. If it returns false, that counts as HTTP_FAULT. */
bool http_check_host(struct http_reader *reader);

/* These return the first value of that name. Its `data` is NULL if there is none. */
struct span http_header(const struct http_request *request, const char *name);
struct span http_parameter(const struct http_request *request, const char *name);

/* Says whether any header of that name lists the word between commas. Case is ignored. */
bool http_header_lists(const struct http_request *request, const char *name, const char *word);

/* Says whether the client holds its body back until it gets a 100 response. */
bool http_awaits_continue(const struct http_request *request);

bool http_is_token(struct span text);

/* A date keeps its text, so that it is formatted only once a second. Zero it first. */
struct http_date {
    int64_t seconds; /* They count from 1970. */
    char text[80];
};

void http_date_set(struct http_date *date, int64_t seconds);

/* Everything in a response is borrowed. */
struct http_response {
    unsigned status;
    const char *content_type; /* It is NULL if there is no body. */
    struct span headers;      /* These are further headers, each ending in CRLF. */
    struct span body;
    const char *cause; /* The trace shows this for a refusal. */
};

void put_http_header(struct writer *writer, const char *name, struct span value);

/* Says whether the connection outlasts this response. If not, its head says so. */
bool http_stays_open(const struct http_request *request, struct http_response response);

/* Returns what must follow the head: the body, or nothing if the request was HEAD. */
struct span put_http_head(struct writer *writer, const struct http_request *request,
                          struct http_response response, const struct http_date *date);

#endif

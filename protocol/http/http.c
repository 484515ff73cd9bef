#include "protocol/http/http.h"

#include <http_parser.h>
#include <stdlib.h>

#include "common/text.h"
#include "protocol/http/url.h"

struct http_reader {
    http_parser parser;
    size_t max_head, max_body;
    size_t searched; /* This many bytes have been searched for the end of the head. */
    char *head;      /* This copy keeps each field in one span. Room for the query follows. */
    struct span target;
    struct buffer body, parameters;
    bool head_ended;
    struct http_request request;
};

struct http_reader *http_reader_new(size_t max_head, size_t max_body)
{
    struct http_reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    http_parser_init(&reader->parser, HTTP_REQUEST);
    reader->max_head = max_head;
    reader->max_body = max_body;
    reader->request.method = "";
    return reader;
}

void http_reader_free(struct http_reader *reader)
{
    if (!reader)
        return;
    buffer_free(&reader->body);
    buffer_free(&reader->parameters);
    free(reader->head);
    free(reader);
}

const struct http_request *http_reader_request(const struct http_reader *reader)
{
    return &reader->request;
}

static struct http_reader *reader_of(http_parser *parser)
{
    return CONTAINER_OF(parser, struct http_reader, parser);
}

/* Returns what makes http-parser stop. */
static int fail(struct http_reader *reader, unsigned status, const char *fault)
{
    if (!reader->request.fault) {
        reader->request.fault_status = status;
        reader->request.fault = fault;
    }
    return -1;
}

static int on_target(http_parser *parser, const char *at, size_t len)
{
    reader_of(parser)->target = (struct span){ at, len };
    return 0;
}

static int on_name(http_parser *parser, const char *at, size_t len)
{
    struct http_reader *reader = reader_of(parser);
    struct http_request *request = &reader->request;
    if (reader->head_ended) /* Trailers are ignored. */
        return 0;
    if (request->header_count == HTTP_MAX_HEADERS)
        return fail(reader, 431, "The request has more than 100 headers.");
    if (!http_is_token((struct span){ at, len }))
        return fail(reader, 400, "A header's name is malformed.");
    request->headers[request->header_count++] = (struct http_field){ { at, len }, { NULL, 0 } };
    return 0;
}

static int on_value(http_parser *parser, const char *at, size_t len)
{
    struct http_reader *reader = reader_of(parser);
    if (reader->head_ended)
        return 0;
    struct span *value = &reader->request.headers[reader->request.header_count - 1].value;
    if (value->data)
        return fail(reader, 400, "A header is folded over two lines.");
    *value = span_trimmed((struct span){ at, len });
    return 0;
}

static int on_head_end(http_parser *parser)
{
    struct http_reader *reader = reader_of(parser);
    reader->head_ended = true;
    reader->request.method = http_method_str(parser->method);
    reader->request.keeps_alive = parser->http_minor > 0 && http_should_keep_alive(parser);
    struct span coding = http_header(&reader->request, "Transfer-Encoding");
    if (coding.data && !span_equal_nocase(coding, SPAN("chunked")))
        return fail(reader, 400, "The only transfer coding is chunked.");
    if (parser->flags & F_CONTENTLENGTH && parser->content_length > reader->max_body)
        return fail(reader, 400, "The body is too large.");
    return 0;
}

static int on_body(http_parser *parser, const char *at, size_t len)
{
    struct http_reader *reader = reader_of(parser);
    if (buffer_len(&reader->body) + len > reader->max_body)
        return fail(reader, 400, "The body is too large.");
    if (!buffer_append(&reader->body, (struct span){ at, len }))
        return fail(reader, 503, "Out of memory.");
    return 0;
}

static int on_end(http_parser *parser)
{
    reader_of(parser)->request.is_complete = true;
    http_parser_pause(parser, 1); /* What follows belongs to another request or a WebSocket. */
    return 0;
}

static size_t parse(struct http_reader *reader, struct span bytes)
{
    static const http_parser_settings settings = {
        .on_url = on_target,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head_end,
        .on_body = on_body,
        .on_message_complete = on_end,
    };
    size_t used = http_parser_execute(&reader->parser, &settings, bytes.data, bytes.len);
    enum http_errno error = HTTP_PARSER_ERRNO(&reader->parser);
    if (error != HPE_OK && error != HPE_PAUSED)
        fail(reader, error == HPE_HEADER_OVERFLOW ? 431 : 400, http_errno_description(error));
    return used;
}

static void split_target(struct http_reader *reader, char *room)
{
    struct url url;
    struct span query = reader->target;
    reader->request.path = span_cut(&query, '?');
    if (url_split(reader->target, &url) && reader->target.data[0] != '/')
        reader->request.path = url.path;
    while (query.len > 0) {
        struct span value = span_cut(&query, '&'), name = span_cut(&value, '=');
        struct http_field field = { percent_decode(name, true, room),
                                    percent_decode(value, true, room + name.len) };
        room += name.len + value.len;
        if (name.len > 0 && !buffer_append(&reader->parameters, BYTES_OF(field)))
            fail(reader, 503, "Out of memory.");
    }
    reader->request.parameters = (const struct http_field *)reader->parameters.data;
    reader->request.parameter_count = buffer_len(&reader->parameters) / sizeof(struct http_field);
}

/* Returns the length of the head with its empty line, or 0 if that has not come. */
static size_t find_head(struct http_reader *reader, struct span in)
{
    for (size_t i = MAX(reader->searched, 2); i < in.len; i++)
        if (in.data[i] == '\n' &&
            (in.data[i - 1] == '\n' || (in.data[i - 1] == '\r' && in.data[i - 2] == '\n')))
            return i + 1;
    reader->searched = in.len;
    return 0;
}

static enum http_progress read_head(struct http_reader *reader, struct span *in)
{
    while (span_take_prefix(in, SPAN("\r")) || span_take_prefix(in, SPAN("\n")))
        continue;
    size_t len = find_head(reader, (struct span){ in->data, MIN(in->len, reader->max_head) });
    if (in->len > 0 && (in->data[0] < 'A' || in->data[0] > 'Z'))
        fail(reader, 400, "This port speaks plain HTTP.");
    else if (len == 0 && in->len < reader->max_head)
        return HTTP_NEED_MORE;
    else if (len == 0)
        fail(reader, 431, "The request's headers are too large.");
    else if (!(reader->head = malloc(2 * len)))
        fail(reader, 503, "Out of memory.");
    else
        parse(reader, (struct span){ memcpy(reader->head, span_take(in, len).data, len), len });
    if (!reader->head_ended)
        fail(reader, 400, "The request is malformed.");
    else
        split_target(reader, reader->head + len);
    return reader->request.fault ? HTTP_FAULT : HTTP_HEAD_READ;
}

enum http_progress http_read(struct http_reader *reader, struct span *in)
{
    if (!reader->head_ended)
        return read_head(reader, in);
    if (!reader->request.is_complete && in->len > 0)
        span_take(in, parse(reader, *in));
    reader->request.body = buffer_span(&reader->body);
    return reader->request.fault         ? HTTP_FAULT
           : reader->request.is_complete ? HTTP_COMPLETE
                                         : HTTP_NEED_MORE;
}

static struct span find_field(const struct http_field *fields, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (span_equal_nocase(fields[i].name, span_of(name)))
            return fields[i].value;
    return (struct span){ NULL, 0 };
}

struct span http_header(const struct http_request *request, const char *name)
{
    return find_field(request->headers, request->header_count, name);
}

struct span http_parameter(const struct http_request *request, const char *name)
{
    return find_field(request->parameters, request->parameter_count, name);
}

bool http_header_lists(const struct http_request *request, const char *name, const char *word)
{
    for (size_t i = 0; i < request->header_count; i++)
        if (span_equal_nocase(request->headers[i].name, span_of(name)) &&
            span_lists(request->headers[i].value, span_of(word)))
            return true;
    return false;
}

bool http_is_token(struct span text)
{
    return text.len > 0 && text_is_made_of(text, "!#$%&'*+-.^_`|~");
}

void put_http_header(struct writer *writer, const char *name, struct span value)
{
    put_text(writer, name);
    put_text(writer, ": ");
    put(writer, value);
    put_text(writer, "\r\n");
}

bool http_stays_open(const struct http_request *request, struct http_response response)
{
    return response.status == 101 || (request->keeps_alive && request->is_complete);
}

struct span put_http_head(struct writer *writer, const struct http_request *request,
                          struct http_response response)
{
    char digits[DECIMAL_MAX];
    put_text(writer, "HTTP/1.1 ");
    put_number(writer, response.status);
    put_text(writer, " ");
    put_text(writer, http_status_str((enum http_status)response.status));
    put_text(writer, "\r\n");
    put(writer, response.headers);
    put_text(writer, http_stays_open(request, response) ? "" : "Connection: close\r\n");
    if (response.content_type)
        put_http_header(writer, "Content-Type", span_of(response.content_type));
    if (response.status != 101 && response.status != 204)
        put_http_header(writer, "Content-Length", span_from_number(response.body.len, digits));
    put_text(writer, "\r\n");
    return strcmp(request->method, "HEAD") == 0 ? SPAN("") : response.body;
}

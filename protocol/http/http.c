#include "protocol/http/http.h"

#include <http_parser.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "common/text.h"
#include "protocol/http/chunked.h"
#include "protocol/http/url.h"

struct http_reader {
    http_parser parser; /* It reads only the head. */
    size_t max_head, max_body;
    size_t searched; /* This many bytes have been searched for the end of the head. */
    char *head;      /* This copy keeps each field in one span. Room for the query follows. */
    struct span target;
    struct buffer body, parameters;
    bool head_ended, is_chunked;
    struct chunked_decoder chunks;
    uint64_t content_length;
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
    reader->request.headers[reader->request.header_count - 1].value =
        span_trimmed((struct span){ at, len });
    return 0;
}

static int on_head_end(http_parser *parser)
{
    struct http_reader *reader = reader_of(parser);
    reader->head_ended = true;
    reader->request.method = http_method_str(parser->method);
    reader->request.is_http_1_0 = parser->http_minor == 0;
    reader->request.keeps_alive = parser->http_minor > 0 && http_should_keep_alive(parser);
    http_parser_pause(parser, 1);
    return parser->http_major == 1 ? 0
                                   : fail(reader, 505, "The version of HTTP must be 1.1 or 1.0.");
}

static bool is_request_line(struct span line)
{
    size_t version_len = strlen(" HTTP/1.1");
    return line.len > version_len && !memchr(line.data, '\t', line.len) &&
           !memchr(line.data, '\f', line.len) &&
           memcmp(line.data + line.len - version_len, " HTTP/", strlen(" HTTP/")) == 0;
}

/* Returns NULL, or a fault in the head's lines that http-parser would let pass. */
static const char *line_fault(struct span head)
{
    for (bool is_first = true; head.len > 0; is_first = false) {
        struct span line = span_cut(&head, '\n');
        if (line.len > 0 && line.data[line.len - 1] == '\r')
            line.len--;
        if (memchr(line.data, '\r', line.len))
            return "A line holds a carriage return.";
        if (line.len > 0 && (line.data[0] == ' ' || line.data[0] == '\t'))
            return "A header is folded over two lines.";
        if (is_first && !is_request_line(line))
            return "The request line is malformed.";
    }
    return NULL;
}

static void parse_head(struct http_reader *reader, struct span head)
{
    static const http_parser_settings settings = {
        .on_url = on_target,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head_end,
    };
    const char *fault = line_fault(head);
    if (fault) {
        fail(reader, 400, fault);
        return;
    }
    http_parser_execute(&reader->parser, &settings, head.data, head.len);
    enum http_errno error = HTTP_PARSER_ERRNO(&reader->parser);
    if (error != HPE_OK && error != HPE_PAUSED)
        fail(reader, error == HPE_HEADER_OVERFLOW ? 431 : 400, http_errno_description(error));
}

static size_t count_headers(const struct http_request *request, struct span name)
{
    size_t count = 0;
    for (size_t i = 0; i < request->header_count; i++)
        count += span_equal_nocase(request->headers[i].name, name);
    return count;
}

static bool ends_in_chunked(struct span codings)
{
    struct span last = SPAN("");
    while (codings.len > 0)
        last = span_cut(&codings, ',');
    return span_equal_nocase(span_trimmed(last), SPAN("chunked"));
}

/* Finds where the body ends. A request that leaves any doubt of that is refused. */
static void read_framing(struct http_reader *reader)
{
    struct http_request *request = &reader->request;
    size_t codings = count_headers(request, SPAN("Transfer-Encoding")),
           lengths = count_headers(request, SPAN("Content-Length"));
    struct span coding = http_header(request, "Transfer-Encoding");
    reader->is_chunked = codings > 0;
    if (codings + lengths > 1)
        fail(reader, 400, "The request has more than one Content-Length or Transfer-Encoding.");
    else if (codings > 0 && request->is_http_1_0)
        fail(reader, 400, "HTTP/1.0 has no Transfer-Encoding.");
    else if (codings > 0 && !span_equal_nocase(coding, SPAN("chunked")))
        fail(reader, ends_in_chunked(coding) ? 501 : 400, "The only transfer coding is chunked.");
    else if (lengths > 0 && !span_to_number(http_header(request, "Content-Length"), UINT64_MAX,
                                            &reader->content_length))
        fail(reader, 400, "Content-Length is not a number.");
    else if (reader->content_length > reader->max_body)
        fail(reader, 400, "The body is too large.");
    else
        request->is_complete = !reader->is_chunked && reader->content_length == 0;
}

static void split_target(struct http_reader *reader, char *room)
{
    struct url url;
    struct span query = reader->target;
    reader->request.path = span_cut(&query, '?');
    reader->request.host = http_header(&reader->request, "Host");
    if (reader->target.data[0] != '/' && url_split(reader->target, &url)) {
        reader->request.host = url.authority;
        reader->request.path = url.path.len > 0 ? url.path : SPAN("/");
    }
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
    else if (len == 0 && !memchr(in->data, '\n', reader->max_head))
        fail(reader, 414, "The request's URL is too long.");
    else if (len == 0)
        fail(reader, 431, "The request's headers are too large.");
    else if (!(reader->head = malloc(2 * len)))
        fail(reader, 503, "Out of memory.");
    else
        parse_head(reader,
                   (struct span){ memcpy(reader->head, span_take(in, len).data, len), len });
    if (!reader->head_ended) {
        fail(reader, 400, "The request is malformed.");
    } else {
        split_target(reader, reader->head + len);
        read_framing(reader);
    }
    return reader->request.fault ? HTTP_FAULT : HTTP_HEAD_READ;
}

static void add_to_body(struct http_reader *reader, struct span bytes)
{
    if (buffer_len(&reader->body) + bytes.len > reader->max_body)
        fail(reader, 400, "The body is too large.");
    else if (!buffer_append(&reader->body, bytes))
        fail(reader, 503, "Out of memory.");
}

static void read_chunked_body(struct http_reader *reader, struct span *in)
{
    struct span data;
    enum chunked_status status = CHUNKED_NEED_MORE;
    while (!reader->request.fault &&
           (status = chunked_decode(&reader->chunks, in, &data)) == CHUNKED_DATA)
        add_to_body(reader, data);
    if (status == CHUNKED_MALFORMED)
        fail(reader, 400, "The body's chunks are malformed.");
    reader->request.is_complete = status == CHUNKED_END;
}

static void read_sized_body(struct http_reader *reader, struct span *in)
{
    size_t left = (size_t)reader->content_length - buffer_len(&reader->body);
    add_to_body(reader, span_take(in, MIN(in->len, left)));
    reader->request.is_complete = buffer_len(&reader->body) == reader->content_length;
}

enum http_progress http_read(struct http_reader *reader, struct span *in)
{
    if (!reader->head_ended)
        return read_head(reader, in);
    if (!reader->request.is_complete && in->len > 0)
        (reader->is_chunked ? read_chunked_body : read_sized_body)(reader, in);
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

bool http_check_host(struct http_reader *reader)
{
    struct http_request *request = &reader->request;
    size_t count = count_headers(request, SPAN("Host"));
    if (count > 1 || (count == 0 && !request->is_http_1_0))
        fail(reader, 400, "The request must have one Host header.");
    else if (!text_is_made_of(http_header(request, "Host"), "-._~:[]%!$&'()*+,;="))
        fail(reader, 400, "The Host header is malformed.");
    return !request->fault;
}

bool http_awaits_continue(const struct http_request *request)
{
    return !request->is_complete && !request->is_http_1_0 &&
           http_header_lists(request, "Expect", "100-continue");
}

void http_date_set(struct http_date *date, int64_t seconds)
{
    static const char days[][4] = { "Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat" };
    static const char months[][4] = { "Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                      "Jul", "Aug", "Sep", "Oct", "Nov", "Dec" };
    struct tm utc;
    if (seconds == date->seconds || !gmtime_r(&(time_t){ (time_t)seconds }, &utc))
        return;
    date->seconds = seconds;
    snprintf(date->text, sizeof date->text, "%s, %02d %s %04d %02d:%02d:%02d GMT",
             days[utc.tm_wday], utc.tm_mday, months[utc.tm_mon], utc.tm_year + 1900, utc.tm_hour,
             utc.tm_min, utc.tm_sec);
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
    return response.status == 101 ||
           (request->keeps_alive && request->is_complete && !request->fault);
}

struct span put_http_head(struct writer *writer, const struct http_request *request,
                          struct http_response response, const struct http_date *date)
{
    char digits[DECIMAL_MAX];
    put_text(writer, "HTTP/1.1 ");
    put_number(writer, response.status);
    put_text(writer, " ");
    put_text(writer, http_status_str((enum http_status)response.status));
    put_text(writer, "\r\n");
    if (response.status >= 200 && date->text[0] != '\0')
        put_http_header(writer, "Date", span_of(date->text));
    put(writer, response.headers);
    put_text(writer, http_stays_open(request, response) ? "" : "Connection: close\r\n");
    if (response.content_type)
        put_http_header(writer, "Content-Type", span_of(response.content_type));
    if (response.status != 101 && response.status != 204)
        put_http_header(writer, "Content-Length", span_from_number(response.body.len, digits));
    put_text(writer, "\r\n");
    return strcmp(request->method, "HEAD") == 0 ? SPAN("") : response.body;
}

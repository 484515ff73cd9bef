#include "server/http/cors.h"

#include <stdio.h>

#include "common/text.h"
#include "protocol/http/url.h"

enum { IPV4_FIRST_BYTE = 12, LOOPBACK_NETWORK = 127 };

/* Returns the bare host of "name", "name:80" or "[::1]:80". For anything else it is empty. */
static struct span host_of(struct span authority)
{
    bool bracketed = span_take_prefix(&authority, SPAN("["));
    struct span host = span_cut(&authority, bracketed ? ']' : ':');
    uint64_t port;
    if (bracketed && authority.len > 0 && !span_take_prefix(&authority, SPAN(":")))
        return SPAN("");
    bool port_is_good = authority.len == 0 || span_to_number(authority, PORT_MAX, &port);
    return port_is_good && text_is_made_of(host, ".-_:") ? host : SPAN("");
}

static bool parse_address(struct span host, struct address *address)
{
    struct address_text copy;
    snprintf(copy.text, sizeof copy.text, "%.*s", SPAN_ARGS(host));
    return host.len < sizeof copy.text && address_parse(copy.text, address);
}

/* A Host header never says by which interface a link-local address was reached. */
static bool is_address(struct span host, struct address wanted)
{
    struct address address;
    return parse_address(host, &address) && memcmp(address.ip, wanted.ip, sizeof address.ip) == 0;
}

static bool is_named(struct span host, const char *name)
{
    struct address address;
    return name && (span_equal_nocase(host, span_of(name)) ||
                    (address_parse_host(name, &address) && is_address(host, address)));
}

static bool is_loopback(struct span host)
{
    struct address address;
    if (!parse_address(host, &address))
        return is_named(host, "localhost");
    address = address_canonical(address);
    return address_is_ipv4(address) && address.ip[IPV4_FIRST_BYTE] == LOOPBACK_NETWORK;
}

static bool is_our_host(const struct cors_rules *rules, struct span host, struct address local)
{
    if (host.len > 1 && host.data[host.len - 1] == '.') /* A final dot names the same host. */
        host.len--;
    for (size_t i = 0; i < rules->hosts.count; i++)
        if (is_named(host, rules->hosts.values[i]))
            return true;
    return rules->allows_any_host || is_loopback(host) || is_address(host, local) ||
           is_named(host, rules->host) || is_named(host, rules->bind);
}

/* Our origin is HTTPS when a proxy in front speaks TLS. */
static bool is_our_origin(struct span origin, struct span authority)
{
    return (span_take_prefix(&origin, SPAN("http://")) ||
            span_take_prefix(&origin, SPAN("https://"))) &&
           span_equal_nocase(origin, authority);
}

static bool is_listed_origin(const struct cors_rules *rules, struct span origin)
{
    for (size_t i = 0; i < rules->origins.count; i++)
        if (span_equal_nocase(origin, span_of(rules->origins.values[i])))
            return true;
    return false;
}

/* A request with neither header is not a browser's, and could as well have sent good ones. */
const char *cors_fault(const struct cors_rules *rules, const struct http_request *request,
                       struct address local)
{
    if (request->host.data && !is_our_host(rules, host_of(request->host), local))
        return "the Host is not one of this server's names; see --allow-host";
    for (size_t i = 0; i < request->header_count; i++) {
        struct http_field field = request->headers[i];
        if (span_equal_nocase(field.name, SPAN("Origin")) &&
            !is_our_origin(field.value, request->host) && !is_listed_origin(rules, field.value))
            return "the Origin is another site's; see --allow-origin";
    }
    return NULL;
}

void put_cors_headers(struct writer *out, const struct cors_rules *rules,
                      const struct http_request *request)
{
    struct span origin = http_header(request, "Origin");
    if (rules->origins.count > 0)
        put_text(out, "Vary: Origin\r\n");
    if (is_listed_origin(rules, origin))
        put_http_header(out, "Access-Control-Allow-Origin", origin);
}

bool cors_preflight_response(const struct cors_rules *rules, const struct http_request *request,
                             char room[CORS_PREFLIGHT_SIZE], struct http_response *response)
{
    if (strcmp(request->method, "OPTIONS") != 0 ||
        !http_header(request, "Access-Control-Request-Method").data)
        return false;
    snprintf(room, CORS_PREFLIGHT_SIZE,
             "Access-Control-Allow-Methods: %.100s\r\n"
             "Access-Control-Allow-Headers: *\r\nAccess-Control-Max-Age: 600\r\n",
             rules->methods);
    *response = (struct http_response){ 204, .headers = span_of(room) };
    return true;
}

static bool is_origin(struct span text)
{
    struct url url;
    return span_equal(text, SPAN("null")) ||
           (url_split(text, &url) && host_of(url.authority).len > 0 &&
            text.len == url.scheme.len + strlen("://") + url.authority.len);
}

void cors_check_options(const struct cors_rules *rules)
{
    for (size_t i = 0; i < rules->hosts.count; i++) {
        const char *host = rules->hosts.values[i];
        struct address address;
        if (!text_is_made_of(span_of(host), ".-_") && !address_parse_host(host, &address))
            options_fail("--allow-host takes a name or an address with no port, not '%s'", host);
    }
    for (size_t i = 0; i < rules->origins.count; i++)
        if (!is_origin(span_of(rules->origins.values[i])))
            options_fail("--allow-origin takes SCHEME://HOST[:PORT] with no path, not '%s'",
                         rules->origins.values[i]);
}

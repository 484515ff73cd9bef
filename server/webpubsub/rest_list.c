/* Listing a group's connections, a page at a time. A page's token is the last id on the one before.
 */
#include "server/webpubsub/rest_call.h"

enum { PAGE_MAX = 200 };

struct page {
    const struct client *clients[PAGE_MAX + 1]; /* by id; one more shows that a page follows */
    size_t count, size;
};

static bool comes_after(const char *id, struct span token)
{
    int order = token.len > 0 ? memcmp(id, token.data, MIN(strlen(id), token.len)) : 1;
    return order > 0 || (order == 0 && strlen(id) > token.len);
}

static void offer(struct page *page, const struct client *client)
{
    size_t place = page->count;
    for (; place > 0 && strcmp(client->id, page->clients[place - 1]->id) < 0; place--)
        if (place <= page->size)
            page->clients[place] = page->clients[place - 1];
    if (place <= page->size)
        page->clients[place] = client;
    page->count = MIN(page->count + 1, page->size + 1);
}

static void put_next_link(struct rest_call *call, const struct page *page, uint64_t page_size,
                          uint64_t left)
{
    const struct service *service = call->hub->service;
    struct span host = http_header(call->request, "Host"),
                version = http_parameter(call->request, "api-version");
    struct writer link = { 0 };
    if (service->config->has_endpoint || host.len == 0) {
        put_text(&link, service->config->endpoint_text);
    } else {
        put_text(&link, service->tls ? "https://" : "http://");
        put(&link, host);
    }
    put(&link, call->request->path);
    put_text(&link, "?maxpagesize=");
    put_number(&link, page_size);
    put_text(&link, "&continuationToken=");
    put_text(&link, page->clients[page->size - 1]->id);
    if (http_parameter(call->request, "top").data) {
        put_text(&link, "&top=");
        put_number(&link, left);
    }
    put_text(&link, version.len > 0 ? "&api-version=" : "");
    put_percent_encoded(&link, version);
    put_json_string(&call->body, written(&link));
    call->body.failed |= link.failed;
    writer_free(&link);
}

unsigned rest_list(struct rest_call *call)
{
    uint64_t page_size = PAGE_MAX, top = INT32_MAX;
    if (!rest_number(call, "maxpagesize", 1, PAGE_MAX, &page_size) ||
        !rest_number(call, "top", 1, INT32_MAX, &top))
        return 400;
    struct page page = { .size = MIN(page_size, top) };
    struct span token = http_parameter(call->request, "continuationToken");
    const struct subscription *cursor = router_first(call->hub->groups, call->group);
    for (const struct client *client; (client = client_next(&cursor));)
        if (comes_after(client->id, token))
            offer(&page, client);

    struct writer *out = &call->body;
    put_text(out, "{\"value\":[");
    for (size_t i = 0; i < MIN(page.count, page.size); i++) {
        put_text(out, i == 0 ? "{\"connectionId\":" : ",{\"connectionId\":");
        put_json_text(out, page.clients[i]->id);
        put_text(out, ",\"userId\":");
        put_json_text(out, page.clients[i]->user);
        put_text(out, "}");
    }
    put_text(out, "],\"nextLink\":");
    if (page.count > page.size && top > page.size)
        put_next_link(call, &page, page_size, top - page.size);
    else
        put_text(out, "null");
    put_text(out, "}");
    return 200;
}

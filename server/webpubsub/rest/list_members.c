#include "server/webpubsub/rest/list_members.h"

enum { PAGE_MAX = 200 };

struct member {
    struct span id, user;
};

struct page {
    struct member
        members[PAGE_MAX + 1]; /* They are sorted by id. One more shows that a page follows. */
    size_t count, size;
    uint64_t asked_size, top;
};

static bool comes_after(struct span id, struct span other)
{
    size_t shared = MIN(id.len, other.len);
    int order = shared > 0 ? memcmp(id.data, other.data, shared) : 0;
    return order > 0 || (order == 0 && id.len > other.len);
}

static void offer(struct page *page, struct member member)
{
    size_t place = page->count;
    for (; place > 0 && comes_after(page->members[place - 1].id, member.id); place--)
        if (place <= page->size)
            page->members[place] = page->members[place - 1];
    if (place <= page->size)
        page->members[place] = member;
    page->count = MIN(page->count + 1, page->size + 1);
}

static bool begin_page(struct rest_call *call, struct page *page)
{
    *page = (struct page){ .asked_size = PAGE_MAX, .top = INT32_MAX };
    bool valid = rest_number(call, "maxpagesize", 1, PAGE_MAX, &page->asked_size) &&
                 rest_number(call, "top", 1, INT32_MAX, &page->top);
    page->size = MIN(page->asked_size, page->top);
    return valid;
}

static void put_next_link(struct rest_call *call, const struct page *page)
{
    const struct webpubsub *wps = call->hub->wps;
    struct span host = call->request->host, version = http_parameter(call->request, "api-version");
    struct writer link = { 0 };
    if (wps->config->has_endpoint || host.len == 0) {
        put_text(&link, wps->config->endpoint_text);
    } else {
        put_text(&link, wps->tls ? "https://" : "http://");
        put(&link, host);
    }
    put(&link, call->request->path);
    put_text(&link, "?maxpagesize=");
    put_number(&link, page->asked_size);
    put_text(&link, "&continuationToken=");
    put_percent_encoded(&link, page->members[page->size - 1].id);
    if (http_parameter(call->request, "top").data) {
        put_text(&link, "&top=");
        put_number(&link, page->top - page->size);
    }
    put_text(&link, version.len > 0 ? "&api-version=" : "");
    put_percent_encoded(&link, version);
    put_json_string(&call->body, written(&link));
    call->body.failed |= link.failed;
    writer_free(&link);
}

unsigned rest_list(struct rest_call *call)
{
    struct page page;
    if (!begin_page(call, &page))
        return 400;
    struct span token = http_parameter(call->request, "continuationToken");
    const struct subscription *cursor = router_first(call->hub->groups, call->group);
    for (const struct client *client; (client = client_next(&cursor));)
        if (comes_after(span_of(client->id), token))
            offer(&page, (struct member){ span_of(client->id),
                                          span_of(client->user ? client->user : "") });
    for (size_t i = 0; i < page.count; i++) {
        put(&call->members, page.members[i].id);
        put_text(&call->members, " ");
        put(&call->members, page.members[i].user);
        put_text(&call->members, "\n");
    }
    return 200;
}

void rest_list_finish(struct rest_call *call)
{
    struct page page;
    begin_page(call, &page);
    for (struct span lines = written(&call->members); lines.len > 0;) {
        struct span user = span_cut(&lines, '\n'), id = span_cut(&user, ' ');
        offer(&page, (struct member){ id, user });
    }

    struct writer *out = &call->body;
    put_text(out, "{\"value\":[");
    for (size_t i = 0; i < MIN(page.count, page.size); i++) {
        put_text(out, i == 0 ? "{\"connectionId\":" : ",{\"connectionId\":");
        put_json_string(out, page.members[i].id);
        put_text(out, ",\"userId\":");
        if (page.members[i].user.len > 0)
            put_json_string(out, page.members[i].user);
        else
            put_text(out, "null");
        put_text(out, "}");
    }
    put_text(out, "],\"nextLink\":");
    if (page.count > page.size && page.top > page.size)
        put_next_link(call, &page);
    else
        put_text(out, "null");
    put_text(out, "}");
}

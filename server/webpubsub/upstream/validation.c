#include "server/webpubsub/upstream/validation.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/log.h"
#include "protocol/http/url.h"

enum { TIMEOUT_MAX_MS = 10000, TRUST_MS = 60000 };

struct validation {
    struct table_link link;
    struct validator *validator;
    struct fetch fetch;
    struct timer expiry;
    TAILQ_HEAD(, validation_waiter) waiters;
    bool allowed, tried_get;
    char url[];
};

struct logged_url url_for_log(const char *url)
{
    struct logged_url shown = { "" };
    struct url parts;
    if (url_split(span_of(url), &parts))
        snprintf(shown.text, sizeof shown.text, "%.*s://%.*s%.*s", SPAN_ARGS(parts.scheme),
                 SPAN_ARGS(parts.authority), SPAN_ARGS(parts.path));
    return shown;
}

static struct span url_of(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, const struct validation, link)->url);
}

bool validator_init(struct validator *validator, struct loop *loop, struct fetcher *fetcher,
                    const struct span *origin, uint64_t timeout_ms)
{
    *validator = (struct validator){ loop, fetcher, .origin = origin,
                                     .timeout_ms = MIN(timeout_ms, TIMEOUT_MAX_MS) };
    return table_init(&validator->validations, url_of);
}

static void release(struct table_link *link)
{
    struct validation *validation = CONTAINER_OF(link, struct validation, link);
    timer_cancel(&validation->expiry);
    fetch_clear(&validation->fetch);
    free(validation);
}

void validator_free(struct validator *validator)
{
    table_free(&validator->validations, release);
}

void validation_cancel(struct validation_waiter *waiter)
{
    if (waiter->validation)
        TAILQ_REMOVE(&waiter->validation->waiters, waiter, link);
    waiter->validation = NULL;
}

static void on_expiry(struct timer *timer)
{
    struct validation *validation = CONTAINER_OF(timer, struct validation, expiry);
    table_remove(&validation->validator->validations, &validation->link);
    release(&validation->link);
}

static void decide(struct validation *validation, bool allowed)
{
    validation->allowed = allowed;
    if (allowed)
        loop_set_timer(validation->validator->loop, &validation->expiry, TRUST_MS);
    else
        table_remove(&validation->validator->validations, &validation->link);
    for (struct validation_waiter *waiter; (waiter = TAILQ_FIRST(&validation->waiters));) {
        validation_cancel(waiter);
        waiter->decided(waiter, allowed);
    }
    if (!allowed)
        release(&validation->link);
}

static void send_validation(struct validation *validation, const char *method)
{
    struct writer headers = { 0 };
    put_text(&headers, "WebHook-Request-Origin: ");
    put(&headers, *validation->validator->origin);
    put(&headers, SPAN("\0ce-awpsversion: 1.0\0"));
    struct fetch_request request = { method, validation->url, written(&headers),
                                     .timeout_ms = validation->validator->timeout_ms };
    bool started = fetch_start(validation->validator->fetcher, &validation->fetch, request);
    writer_free(&headers);
    if (!started)
        decide(validation, false);
}

/* Express names the host with its port. */
static bool allows_us(const struct validation *validation)
{
    struct span origin = *validation->validator->origin, name, list;
    for (struct span rest = written(&validation->fetch.headers);
         fetch_take_header(&rest, &name, &list);) {
        while (span_equal_nocase(name, SPAN("WebHook-Allowed-Origin")) && list.len > 0) {
            struct span port = span_trimmed(span_cut(&list, ','));
            if (span_equal(port, SPAN("*")) ||
                (span_equal_nocase(span_take(&port, MIN(origin.len, port.len)), origin) &&
                 (port.len == 0 || port.data[0] == ':')))
                return true;
        }
    }
    return false;
}

static void on_answer(struct fetch *fetch)
{
    static struct log_limit failures;
    struct validation *validation = CONTAINER_OF(fetch, struct validation, fetch);
    if (fetch->status == 404 && !validation->tried_get) {
        validation->tried_get = true;
        send_validation(validation, "GET");
        return;
    }
    bool allowed = fetch->status / 100 == 2 && allows_us(validation);
    if (fetch->status == 0)
        log_limited(&failures, "validation of %s failed: %s", url_for_log(validation->url).text,
                    fetch->failure);
    else if (!allowed)
        log_limited(&failures,
                    "validation of %s failed: status %ld %s WebHook-Allowed-Origin: * or %.*s",
                    url_for_log(validation->url).text, fetch->status,
                    fetch->status / 100 == 2 ? "came without" : "is not a 2xx with",
                    SPAN_ARGS(*validation->validator->origin));
    fetch_clear(fetch);
    decide(validation, allowed);
}

void validation_start(struct validator *validator, const char *url,
                      struct validation_waiter *waiter)
{
    struct table_link *link = table_find(&validator->validations, span_of(url));
    struct validation *validation = link ? CONTAINER_OF(link, struct validation, link)
                                         : calloc(1, sizeof *validation + strlen(url) + 1);
    if (!validation || validation->allowed) {
        waiter->decided(waiter, validation != NULL);
        return;
    }
    if (!link) {
        validation->validator = validator;
        validation->fetch.done = on_answer;
        validation->expiry.fire = on_expiry;
        TAILQ_INIT(&validation->waiters);
        memcpy(validation->url, url, strlen(url) + 1);
        table_insert(&validator->validations, &validation->link);
    }
    waiter->validation = validation;
    TAILQ_INSERT_TAIL(&validation->waiters, waiter, link);
    if (!link)
        send_validation(validation, "OPTIONS");
}

#include "server/webpubsub/rest/call.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/text.h"

struct rest_call *rest_call_new(const struct http_request *request)
{
    struct rest_call *call = calloc(1, sizeof *call + request->path.len);
    if (call)
        call->request = request;
    return call;
}

void rest_call_free(struct rest_call *call)
{
    if (call->hub)
        hub_release(call->hub);
    filter_free(call->filter);
    cJSON_Delete(call->document);
    writer_free(&call->excluded);
    writer_free(&call->allowed);
    writer_free(&call->members);
    writer_free(&call->body);
    free(call);
}

unsigned rest_fail(struct rest_call *call, unsigned status, const char *message)
{
    error_set(&call->error, "%s", message);
    return status;
}

bool rest_number(struct rest_call *call, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value)
{
    struct span text = http_parameter(call->request, name);
    if (!text.data || (span_to_number(text, max, value) && *value >= min))
        return true;
    error_set(&call->error, "%s must be from %" PRIu64 " to %" PRIu64 ".", name, min, max);
    return false;
}

#include "server/message/store/acks.h"

#include "common/log.h"
#include "protocol/message/details.h"

bool wants_ack(struct span details)
{
    return !span_equal(details_get(details, "receipt"), SPAN("no"));
}

void queue_ack(struct engine *engine, struct store_op *op, struct account *sender, uint32_t id,
               struct span file)
{
    static struct log_limit overflows;
    if (sender && sender->state.acks >= engine->limits.max_acks) {
        log_limited(&overflows, "dropped an acknowledgement for %.*s: --max-acks are waiting",
                    SPAN_ARGS(account_name(sender)));
    } else if (sender) {
        engine->calls->append(
            engine, sender,
            &(struct stored_message){ engine_next_seq(engine, 1), .id = id, .file = file });
        engine_wake(engine, op, sender);
    }
}

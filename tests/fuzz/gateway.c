/* The gateway, with a stand-in for its connection, so the script is NATS and the other nodes. */
#include "common/clock.h"
#include "common/text.h"
#include "protocol/nats/envelope.h"
#include "protocol/nats/notice.h"
#include "protocol/nats/subject.h"
#include "server/gateway/nats/bridge.h"
#include "server/gateway/nats/connection.h"
#include "server/yamqtt/yamqtt_server.h"
#include "tests/fuzz/front_ends.h"

enum { FRAMES, BLOCKS, LINES, WEB }; /* the listeners, and so the callers */
enum { MAX_PAYLOAD = 1024 };

static struct nats_conn {
    struct nats_conn_handler *handler; /* NULL unless it is open */
    bool is_up, is_probed;
} nats;

static struct webpubsub service;

struct nats_conn *nats_conn_open(struct loop *loop, struct nats_conn_handler *handler,
                                 struct error *err)
{
    (void)loop, (void)err;
    nats = (struct nats_conn){ .handler = handler };
    return &nats;
}

void nats_conn_close(struct nats_conn *conn)
{
    conn->handler = NULL;
}

bool nats_conn_is_up(const struct nats_conn *conn)
{
    return conn->is_up;
}

int64_t nats_conn_reached_at(const struct nats_conn *conn)
{
    return conn->is_up ? clock_ns() : 0;
}

void nats_conn_probe(struct nats_conn *conn)
{
    conn->is_probed = true;
}

bool nats_conn_can_carry(const struct nats_conn *conn, const struct nats_message *message)
{
    return !conn->is_up || nats_message_size(message) <= MAX_PAYLOAD;
}

bool nats_conn_subscribe(struct nats_conn *conn, struct span subject, bool is_urgent)
{
    (void)conn, (void)is_urgent;
    REQUIRE(text_is_made_of(subject, ".-_/~%*"), "a subscription is to %.*s", SPAN_ARGS(subject));
    return true;
}

void nats_conn_unsubscribe(struct nats_conn *conn, struct span subject)
{
    (void)conn, (void)subject;
}

bool nats_conn_publish(struct nats_conn *conn, const struct nats_message *message, bool is_urgent)
{
    (void)is_urgent;
    REQUIRE(text_is_made_of(message->subject, ".-_/~%"), "a publication is on %.*s",
            SPAN_ARGS(message->subject));
    for (struct span rest = message->headers; rest.len > 0;)
        REQUIRE(text_is_printable(nats_take_field(&rest)), "a header holds a control character");
    struct nats_message copy = { .headers = borrow_copy(message->headers), message->payload };
    struct envelope envelope;
    const char *fault = envelope_decode(&copy, borrow_writer(), &envelope);
    REQUIRE(!fault, "another node would ignore a publication: %s", fault);
    return conn->is_up;
}

/* From a subject, lines of NAME:VALUE, an empty line and a payload. */
static struct nats_message message_of(struct span text)
{
    struct writer *subject = borrow_writer(), *headers = borrow_writer();
    put(subject, span_cut(&text, '\n'));
    for (struct span line; (line = span_cut(&text, '\n')).len > 0;) {
        line = span_cut(&line, '\0'); /* libnats gives strings */
        put(headers, span_cut(&line, ':'));
        put_nats_field(headers, "");
        put(headers, line);
        put_nats_field(headers, "");
    }
    return (struct nats_message){ span_of(written_text(subject)), borrow_copy(written(headers)),
                                  text };
}

static void set_link(bool is_up)
{
    nats.is_up = is_up;
    nats.handler->changed(nats.handler, is_up);
}

/* Besides those of the front ends, step N brings a message, and L takes the conn down or up. */
static void act(struct step step)
{
    if (nats.handler && nats.is_up && nats.is_probed) {
        nats.is_probed = false;
        nats.handler->probed(nats.handler);
    }
    if (step.kind == 'N' && nats.handler) {
        struct nats_message message = message_of(step.data);
        nats.handler->received(nats.handler, &message);
        nats.handler->batch_ended(nats.handler);
    } else if (step.kind == 'L' && nats.handler) {
        set_link(!nats.is_up);
    } else {
        act_as_yamqtt(step);
        act_on_web(step);
    }
}

static void check(size_t listener, struct span heard)
{
    (listener == WEB ? check_web : listener == LINES ? check_lines : check_yamqtt)(listener, heard);
}

static int open_alone(struct pubsub *pubsub, struct error *err)
{
    service = new_webpubsub();
    service.shared_hub = "chat";
    return open_yamqtt(pubsub, err) < 0 || open_lines(pubsub, err) < 0
               ? -1
               : webpubsub_open(&service, pubsub, 0, err);
}

static int open_linked(struct pubsub *pubsub, struct error *err)
{
    if (open_alone(pubsub, err) < 0 || bridge_open(pubsub, service.shared_hub, &service, err) < 0)
        return -1;
    set_link(true);
    return 0;
}

FUZZ_TARGET(gateway)
{
    script_run(&(struct script_hooks){ open_alone, act, check, yamqtt_free }, input);
}

FUZZ_TARGET(gateway_nats)
{
    script_run(&(struct script_hooks){ open_linked, act, check, yamqtt_free }, input);
}

static struct span rewritten(struct span payload, struct span headers)
{
    struct nats_message message = { .headers = borrow_copy(headers), payload };
    struct envelope envelope;
    struct writer *again = borrow_writer();
    if (!envelope_decode(&message, borrow_writer(), &envelope))
        put_envelope(again, &envelope);
    return written(again);
}

FUZZ_TARGET(nats_codecs)
{
    struct nats_message message = message_of(input);
    struct span headers = rewritten(message.payload, message.headers);
    REQUIRE(headers.len == 0 || span_equal(rewritten(message.payload, headers), headers),
            "an envelope changes on its way");

    struct notice notice, again;
    struct writer *out = borrow_writer();
    if (notice_decode(input, &notice)) {
        put_notice(out, &notice);
        REQUIRE(notice_decode(written(out), &again) && again.verb == notice.verb &&
                    again.number == notice.number && span_equal(again.node, notice.node) &&
                    span_equal(again.body, notice.body),
                "a notice changes on its way");
    }
    is_subject_prefix(input);
    if (input.len == 0)
        return;
    put_subject_token(writer_reset(out), input);
    struct span token = written(out);
    REQUIRE(span_take_prefix(&token, SPAN(".")) && token.len <= SUBJECT_TOKEN_MAX &&
                text_is_made_of(token, "-_/~%"),
            "a name is not one token");
}

/* This file loads Web PubSub with each kind of client, REST, an event handler, and TLS. */
#include "tests/soak/systems.h"
#include "tests/support/secure_peer.h"
#include "tests/support/web_handler.h"

enum { MEMBERS = 12, MESSAGES = 8, SECURE_CLIENTS = 4 };

#define EVENT_HUB "/client/hubs/events"

static const char *member_claims(unsigned number)
{
    return text_of("'sub':'user%u','webpubsub.group':['web%u']," ALL_ROLES, number, number);
}

static void expect_data(struct web_client client, const char *text)
{
    ck_assert_str_eq(member_of(web_frame(client, TEXT).data, "data"), text);
}

static void busy_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    struct web_client lasting_client = { .fd = load->lasting_fd }, members[MEMBERS];
    struct web_client simple = web_open(SIMPLE, member_claims(number));
    for (size_t i = 0; i < MEMBERS; i++)
        members[i] = web_open(i % 3 ? PUBSUB : RELIABLE, member_claims(number));
    web_say(lasting_client, "{'type':'joinGroup','group':'web%u','ackId':%u}", number, number);
    web_expect(lasting_client, "{'type':'ack','ackId':%u,'success':true}", number);
    for (size_t sent = 0; sent < MESSAGES; sent++) {
        const char *text = text_of("%zu %s", sent, repeated("x", sent * sent * 100));
        close_or_reset(members[sent].fd, sent);
        if (sent % 2)
            rest_send(text, "groups/web%u/:send?filter=userId%%20ne%%20null", number);
        else
            web_say(lasting_client,
                    "{'type':'sendToGroup','group':'web%u','dataType':'text','data':'%s'}", number,
                    text);
        expect_data(lasting_client, text);
        assert_bytes(web_frame(simple, TEXT), span_of(text));
        for (size_t i = sent + 1; i < MEMBERS; i++)
            expect_data(members[i], text);
    }
    web_say(lasting_client, "{'type':'leaveGroup','group':'web%u'}", number);
    web_expect_nothing(lasting_client);

    /* What these leave behind must go with the connection. */
    struct web_client last = members[MEMBERS - 1];
    rest_expect(200, "PUT users/user%u/groups/more%u", number, number);
    rest_expect(200, "PUT permissions/sendToGroup/connections/%s?targetName=t%u", last.id, number);
    rest_expect(200, "GET groups/web%u/connections", number);
    web_say(last, "{'type':'sendToGroup','group':'s%u','stream':{'streamId':'s'}}", number);
    web_expect(last, "{'type':'streamAck','streamId':'s','expectedSequenceId':1}");
    web_send(last, TEXT, SPAN("{\"half of a message"));
    rest_expect(204, "DELETE connections/%s", members[MESSAGES].id);
    ck_assert_int_eq(web_close_code(members[MESSAGES]), 1000);
    ck_assert_int_eq(web_status(handshake_of("/client/hubs/chat?access_token=x", PUBSUB, "")), 401);
    web_open_at(text_of("/client/hubs/h%u?access_token=%s", number,
                        token_for(text_of("/client/hubs/h%u", number), IN_G)),
                PUBSUB);
    send_partial_and_close(load->port,
                           span_of(rest_head("POST :send", AS_TEXT "Content-Length: 9\r\n")));
}

static void recovery_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    struct web_client client = web_open(RELIABLE, member_claims(number));
    for (size_t sent = 1; sent <= MESSAGES; sent++) {
        close_or_reset(client.fd, sent);
        rest_send(text_of("%zu", sent), "users/user%u/:send", number);
        client = web_open_at(text_of("/client/hubs/chat?awps_connection_id=%s&"
                                     "awps_reconnection_token=%s",
                                     client.id, client.reconnection_token),
                             RELIABLE);
        web_expect(client,
                   "{'type':'message','from':'server','dataType':'text','data':'%zu',"
                   "'sequenceId':%zu}",
                   sent, sent);
        web_say(client, "{'type':'sequenceAck','sequenceId':%zu}", sent);
        web_expect_nothing(client);
    }
}

static void stall_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    const char *text = repeated("x", FLOOD_STEP);
    int silent = web_dial("GET /api/he");
    struct web_client reader = web_open(PUBSUB, member_claims(number));
    struct web_client stalled = web_open(PUBSUB, member_claims(number));
    for (int step = 0; !is_disconnected(stalled.fd); step++) {
        REQUIRE(step < FLOOD_STEPS_MAX, "a client that never reads was not cut");
        web_say(reader, "{'type':'sendToGroup','group':'web%u','data':'%s'}", number, text);
        expect_data(reader, text);
    }
    ck_assert_int_eq(web_take(silent, true).status, 408);
}

static void event_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    int fd = web_dial(handshake_of(
        text_of(EVENT_HUB "?access_token=%s", token_for(EVENT_HUB, member_claims(number))), PUBSUB,
        ""));
    handler_reply(handler_event("connect"), 200, text_of("Set-Cookie: c%u=1\r\n" AS_JSON, number),
                  "{}");
    struct web_client client = web_accepted(fd, PUBSUB);
    web_say(client, "{'type':'event','event':'e','data':%u}", number);
    net_abort(handler_event("e").fd);
    handler_reply(handler_event("e"), 200, AS_TEXT, "again");
    web_expect(client, FROM_SERVER, "again");
    close_or_reset(fd, number);
    handler_accept("disconnected");
}

static void skip_head(struct secure_peer peer, const char *opening)
{
    secure_expect(peer, span_of(opening));
    char byte = 0;
    for (uint32_t last_four = 0; last_four != 0x0d0a0d0a;
         last_four = last_four << 8 | (uint8_t)byte)
        REQUIRE(secure_read(peer, &byte, 1) == 1, "the head does not end");
}

static void secure_round(const struct load *load, unsigned number)
{
    web_turn_to(load->port);
    struct secure_peer clients[SECURE_CLIENTS];
    for (size_t i = 0; i < SECURE_CLIENTS; i++) {
        clients[i] = secure_open(web_dial(""), i < 2 ? TLS1_2_VERSION : TLS1_3_VERSION, false);
        secure_write(clients[i],
                     span_of(handshake_of(client_target(member_claims(number)), "", "")));
        skip_head(clients[i], "HTTP/1.1 101 ");
    }
    struct secure_peer rest = secure_open(web_dial(""), TLS1_3_VERSION, false);
    struct span text = span_of(repeated("x", 0x8000));
    for (size_t sent = 0; sent < SECURE_CLIENTS; sent++) {
        secure_write(rest, span_of(rest_head(text_of("POST groups/web%u/:send", number),
                                             AS_TEXT "Content-Length: 32768\r\n")));
        secure_write(rest, text);
        skip_head(rest, "HTTP/1.1 202 ");
        close_or_reset(clients[sent].fd, sent);
        for (size_t i = sent + 1; i < SECURE_CLIENTS; i++) {
            secure_expect(clients[i], SPAN("\x81\x7e\x80\0"));
            secure_expect(clients[i], text);
        }
    }
    send_partial_and_close(load->port, SPAN("\x16\3\1"));
}

void add_web_loads(const char *name, unsigned port)
{
    web_turn_to(port);
    load_add((struct load){ name, busy_round, BUSY_PAUSE_MS, port,
                            web_open(PUBSUB, "'sub':'resident'," ALL_ROLES).fd });
    load_add((struct load){ text_of("%s recovery", name), recovery_round, 2 * BUSY_PAUSE_MS,
                            .port = port });
    load_add((struct load){ text_of("%s stalls", name), stall_round, .port = port });
}

static unsigned start(const char *name, const char *const *arguments)
{
    return usage_watch(name, web_start_with((struct child_setup){
                                 .arguments = ARGS("-p", "0", PUBSUB_LIMITS, WEB_LIMITS),
                                 .more_arguments = arguments,
                                 .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) }))
        ->port;
}

void soak_webpubsub(void)
{
    write_file("hubs.json",
               span_of(json_of("{'hubs':{'events':{'eventHandlers':[{'urlTemplate':'%s/upstream',"
                               "'systemEvents':['connect','disconnected'],"
                               "'userEventPattern':'*'}]}}}",
                               handler_origin())));
    unsigned port = start("webpubsub", ARGS("--config", "hubs.json", "--upstream-retry", "5"));
    add_web_loads("web", port);
    load_add((struct load){ "web events", event_round, BUSY_PAUSE_MS, .port = port });

    write_certificate("web.pem", "localhost", NULL, 3600);
    port = start("webpubsub TLS", ARGS("--tls-cert", "web.pem", "--tls-key", "web.pem"));
    load_add((struct load){ "web TLS", secure_round, 2 * BUSY_PAUSE_MS, .port = port });
}

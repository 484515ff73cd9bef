#include "tests/bench/login_client.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>

#include "tests/bench/wire.h"

#define SECRET "0123456789abcdef"

enum { READ_SIZE = 32 * 1024 };

struct child *start_login_server(const char *store, const char *const *arguments)
{
    const char *all[24] = { "--no-classic", "--tls-port",    "PORT", "--bind",  "127.0.0.1",
                            "--quiet",      "--scrypt-cost", "4",    "--store", store };
    size_t count = 0;
    while (all[count])
        count++;
    for (; arguments && *arguments; arguments++) {
        REQUIRE(count + 1 < ARRAY_LEN(all), "too many arguments");
        all[count++] = *arguments;
    }
    return start_listening("server", false, all);
}

void client_connect(struct login_client *client, unsigned port)
{
    client->fd = wire_start_tls_with(peer_connect(port), client->is_version_1 ? NULL : LOGIN_ALPN);
}

static void begin_session(struct login_client *client)
{
    struct login_frame request = { LOGIN_CONNECT, span_of(client->user),
                                   .password = SPAN(BENCH_PASSWORD) };
    if (!client->is_version_1) {
        request.word = LOGIN_AUTH;
        request.token = SPAN("");
        client_ask(client, request);
        request = (struct login_frame){ LOGIN_LOGIN, .device = SPAN("bench") };
    }
    request.token = SPAN(SECRET);
    client_ask(client, request);
}

void client_log_in(struct login_client *client, unsigned port)
{
    client_connect(client, port);
    begin_session(client);
}

void client_join(struct login_client *client, unsigned port)
{
    client_connect(client, port);
    client_register(client, client->user);
    begin_session(client);
}

void client_close(struct login_client *client)
{
    wire_abort(client->fd);
    buffer_free(&client->input);
}

static void encode(struct login_frame frame, struct buffer *out)
{
    const char *fault = login_encode(&frame, out);
    REQUIRE(!fault, "cannot write a request: %s", fault);
}

void client_write(const struct login_client *client, struct login_frame frame)
{
    struct buffer out = { 0 };
    encode(frame, &out);
    wire_send_all(client->fd, buffer_span(&out));
    buffer_free(&out);
}

void client_await_input(const struct login_client *client)
{
    REQUIRE(io_wait(client->fd, POLLIN, clock_after(PATIENCE_MS), NO_CANCEL) == 0,
            "the server sends %s nothing", client->user);
}

void client_receive(struct login_client *client)
{
    char *room = buffer_reserve(&client->input, READ_SIZE);
    REQUIRE(room, "out of memory");
    ssize_t got = wire_receive(client->fd, room, READ_SIZE);
    REQUIRE(got > 0 || errno == EAGAIN, "the server cut the connection of %s", client->user);
    buffer_commit(&client->input, (size_t)MAX(got, 0));
}

bool client_take(struct login_client *client, struct login_frame *frame)
{
    struct span rest = buffer_span(&client->input);
    enum frame_status status = login_decode(&rest, frame);
    if (status == FRAME_NEED_MORE)
        return false;
    REQUIRE(status == FRAME_READY && !frame->fault, "%s got a bad frame: %s", client->user,
            frame->fault);
    REQUIRE(frame->word != LOGIN_FAIL && frame->word != LOGIN_BYE, "%s was refused: %.*s",
            client->user, SPAN_ARGS(frame->text));
    buffer_consume(&client->input, buffer_len(&client->input) - rest.len);
    return true;
}

struct login_frame client_expect(struct login_client *client, enum login_word word)
{
    struct login_frame frame;
    while (!client_take(client, &frame)) {
        client_await_input(client);
        client_receive(client);
    }
    REQUIRE(frame.word == word, "%s got the word %d, not %d", client->user, frame.word, word);
    return frame;
}

void client_ask(struct login_client *client, struct login_frame request)
{
    client_write(client, request);
    client_expect(client, LOGIN_OK);
}

void client_register(struct login_client *client, const char *user)
{
    client_ask(client, (struct login_frame){ LOGIN_REGISTER, span_of(user),
                                             .password = SPAN(BENCH_PASSWORD) });
}

void client_create_group(struct login_client *client, const char *group, struct span members)
{
    client_ask(client, (struct login_frame){ LOGIN_GROUP, span_of(group), .text = members,
                                             .action = SPAN("CREATE") });
}

void client_send(struct login_client *client, const char *recipient, uint64_t count)
{
    struct buffer out = { 0 };
    char text[PAYLOAD_SIZE + 1];
    while (count-- > 0) {
        snprintf(text, sizeof text, "%0*" PRIu64, PAYLOAD_SIZE, ++client->sent);
        encode((struct login_frame){ client->is_version_1 ? LOGIN_SEND : LOGIN_POST,
                                     span_of(recipient), .text = { text, PAYLOAD_SIZE },
                                     .number = client->sent, .series = SPAN(SECRET) },
               &out);
    }
    wire_send_all(client->fd, buffer_span(&out));
    buffer_free(&out);
}

static bool spells(struct span digits, uint64_t number)
{
    uint64_t value;
    return span_to_number(digits, UINT64_MAX, &value) && value == number;
}

void check_message(const struct login_frame *message, uint64_t id)
{
    REQUIRE(message->id == id && message->text.len == PAYLOAD_SIZE && spells(message->text, id),
            "message %" PRIu64 " came as %" PRIu64 ", '%.*s'", id, message->id,
            SPAN_ARGS(message->text));
}

void client_handle_input(struct login_client *client)
{
    uint64_t confirmed = client->number;
    client_receive(client);
    for (struct login_frame frame; client_take(client, &frame);) {
        if (frame.word == LOGIN_OK) {
            REQUIRE(spells(frame.text, ++client->answered), "a message got a wrong id");
            continue;
        }
        if (frame.word == (client->is_version_1 ? LOGIN_MESSAGE : LOGIN_DELIVERY))
            check_message(&frame, ++client->received);
        else
            REQUIRE(frame.word == LOGIN_ACK && frame.id == ++client->acknowledged,
                    "%s got a wrong frame", client->user);
        REQUIRE(frame.number > client->number, "the numbers of %s do not rise", client->user);
        client->number = frame.number;
    }
    if (client->number != confirmed)
        client_write(client, (struct login_frame){ LOGIN_CONFIRM, .number = client->number });
}

void client_send_all(struct login_client *client, const char *recipient, uint64_t count)
{
    for (uint64_t last = client->sent + count; client->answered < last;) {
        client_send(client, recipient, MIN(last, client->answered + LOGIN_WINDOW) - client->sent);
        client_await_input(client);
        client_handle_input(client);
    }
}

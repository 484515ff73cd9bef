#include "tests/fuzz/script.h"

#include <errno.h>
#include <unistd.h>

#include "tests/fuzz/sandbox.h"

enum { CLIENTS = 4, MAX_DOUBLINGS = 12, READ_SIZE = 64 * 1024 };

struct script_client {
    int fd; /* It is 0 if the client is not connected. */
    size_t listener;
    struct writer *received; /* It covers all of the client's connections. */
    size_t received_before;  /* The current connection's bytes start here. */
};

static struct script_state {
    const struct script_hooks *hooks;
    struct span script;
    struct prng *prng; /* If it is NULL, each step arrives whole. */
    struct pubsub *pubsub;
    struct script_client clients[CLIENTS];
    size_t current;
} state;

static void close_client(struct script_client *client)
{
    if (!client->fd)
        return;
    close(client->fd);
    client->fd = 0;
    struct span received = written(client->received);
    span_take(&received, client->received_before);
    if (state.hooks->check)
        state.hooks->check(client->listener, received);
    put_text(client->received, "(closed)");
}

/* Returns whether any bytes, or the end of the stream, arrived. */
static bool receive(struct script_client *client)
{
    static char room[READ_SIZE];
    ssize_t got = client->fd ? recv(client->fd, room, sizeof room, 0) : 0;
    if (!client->fd || (got < 0 && errno == EAGAIN))
        return false;
    if (got > 0)
        put(client->received, (struct span){ room, (size_t)got });
    else
        close_client(client);
    return true;
}

static void run_until_idle(void)
{
    for (bool has_input = true; has_input;) {
        REQUIRE(loop_turn(state.pubsub->daemon.loop, 0) == 0, "the loop fails");
        has_input = false;
        for (size_t i = 0; i < CLIENTS; i++)
            has_input |= receive(&state.clients[i]);
    }
}

static void connect_client(struct script_client *client)
{
    int ends[2];
    struct endpoint from = { .port = 1 };
    address_parse("127.0.0.1", &from.address);
    client->listener = state.current % state.pubsub->daemon.listener_count;
    struct listener *listener = state.pubsub->daemon.listeners[client->listener];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0 &&
                listener->admit(listener, ends[0], from) == 0,
            "a client is not admitted");
    client->fd = ends[1];
    client->received_before = written(client->received).len;
}

void script_send(struct span bytes)
{
    struct script_client *client = &state.clients[state.current];
    if (!client->fd && bytes.len > 0 && state.pubsub->daemon.listener_count > 0)
        connect_client(client);
    while (client->fd && bytes.len > 0) {
        size_t len = state.prng ? prng_piece_len(state.prng, bytes.len) : bytes.len;
        send(client->fd, span_take(&bytes, len).data, len, MSG_NOSIGNAL);
        run_until_idle();
    }
}

static void handle_step(struct step step)
{
    struct script_client *client = &state.clients[state.current];
    if (step.kind >= '0' && step.kind < '0' + CLIENTS) {
        state.current = (size_t)(step.kind - '0');
        script_send(step.data);
        return;
    }
    if (step.kind == 'x' && client->fd)
        shutdown(client->fd, SHUT_WR);
    else if (step.kind == 'X')
        close_client(client);
    else if (step.kind == 't')
        sandbox_advance_clock((int64_t)1000 << MIN(step.data.len, MAX_DOUBLINGS));
    else if (state.hooks->handle_step)
        state.hooks->handle_step(step);
    run_until_idle();
}

/* The steps run inside the open callback, because afterwards the server finds that it must stop. */
static int run_steps(struct pubsub *pubsub, struct error *err)
{
    state.pubsub = pubsub;
    REQUIRE(state.hooks->open(pubsub, err) == 0, "%s", err->text);
    run_until_idle();
    for (struct step step; take_step(&state.script, &step);)
        handle_step(step);
    sandbox_skip_waits();
    return 0;
}

static void run(const struct script_hooks *hooks, struct span script, struct prng *prng)
{
    state = (struct script_state){ hooks, script, .prng = prng };
    for (size_t i = 0; i < CLIENTS; i++)
        state.clients[i].received = borrow_writer();
    sandbox_reset();
    REQUIRE(pubsub_run(run_steps) == EXIT_SUCCESS, "the pubsub fails");
    for (size_t i = 0; i < CLIENTS; i++)
        while (state.clients[i].fd)
            REQUIRE(receive(&state.clients[i]), "a connection outlives the pubsub");
    if (hooks->close)
        hooks->close();
}

void script_run(const struct script_hooks *hooks, struct span script)
{
    run(hooks, script, &fuzz_prng);
}

void script_run_whole_and_split(const struct script_hooks *hooks, struct span script)
{
    run(hooks, script, NULL);
    struct script_state whole = state;
    script_run(hooks, script);
    for (size_t i = 0; i < CLIENTS; i++)
        REQUIRE(span_equal(written(whole.clients[i].received), written(state.clients[i].received)),
                "client %zu receives something else when the input comes in pieces", i);
}

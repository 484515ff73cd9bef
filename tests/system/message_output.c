/* The message server while nobody reads its standard output or error. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

#define HEALTH "GET /health HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"

static const struct {
    const char *request, *reply, *problem;
} streams[] = {
    { "REGISTER|ana|", "0", "standard output is blocked" },
    { "DANCE|", "2", "standard error is blocked" },
};

static const char *health_at(unsigned port)
{
    int fd = peer_connect(port);
    peer_send(fd, SPAN(HEALTH));
    struct span response = peer_take_all(fd);
    return text_of("%.*s", SPAN_ARGS(response));
}

TEST_EACH(a_full_pipe_shows_in_the_health_check_and_does_not_delay_a_stop, ARRAY_LEN(streams))
{
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    int pipe = open("pipe", O_RDWR | O_NONBLOCK);
    unsigned port = peer_reserve_port(), metrics_port = peer_reserve_port();
    struct child *server = child_start((struct child_setup){
        "sh", true,
        .arguments =
            ARGS("-c", text_of("exec \"$RECADO_BIN/server\" -p %u --bind 127.0.0.1 --store memory "
                               "--quiet --metrics-port %u %d>pipe",
                               port, metrics_port, STDOUT_FILENO + _i)) });
    if (_i == 0)
        peer_expect(pipe, SPAN("s> init"));
    else
        child_await_output(server, "s> init");
    ck_assert_ptr_nonnull(strstr(health_at(metrics_port), "HTTP/1.1 200 "));

    while (write(pipe, "x", 1) == 1)
        continue;
    int fd = peer_connect(port);
    peer_send_and_settle(fd, wire_of(streams[_i].request));
    const char *response = health_at(metrics_port);
    ck_assert_ptr_nonnull(strstr(response, "HTTP/1.1 503 "));
    ck_assert_ptr_nonnull(strstr(response, streams[_i].problem));
    child_stop(server);
    ck_assert_str_eq(take_reply(fd), streams[_i].reply);
}

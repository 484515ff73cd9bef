#include "tests/support/web_handler.h"

#include <unistd.h>

enum { MOMENT_MS = 50 };

static int listener = -1;

const char *handler_origin(void)
{
    if (listener < 0)
        listener = peer_listen();
    return text_of("http://127.0.0.1:%u", peer_port(listener));
}

struct child *handler_start(const char *system_events, const char *const *arguments)
{
    write_file("config.json",
               span_of(json_of("{'secondaryKey':'" SECOND_KEY "','hubs':{'chat':{'eventHandlers':[{"
                               "'urlTemplate':'%s/upstream','systemEvents':[%s],"
                               "'userEventPattern':'*'}]}}}",
                               handler_origin(), system_events)));
    return web_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--config", "config.json", "--upstream-retry", "5"),
        .more_arguments = arguments,
        .environment = ARGS("WEBPUBSUB_ACCESS_KEY=" ACCESS_KEY) });
}

struct web_call handler_take(const char *opening)
{
    int fd = peer_accept(listener);
    struct web_call call = { fd, web_take(fd, true) };
    REQUIRE(strncmp(call.request.head, opening, strlen(opening)) == 0, "wanted %s, got %s", opening,
            call.request.head);
    return call;
}

struct web_call handler_event(const char *name)
{
    struct web_call call = handler_take("");
    for (; strncmp(call.request.head, "OPTIONS ", 8) == 0; call = handler_take(""))
        handler_reply(call, 200, "WebHook-Allowed-Origin: *\r\n", "");
    REQUIRE(strncmp(call.request.head, "POST ", 5) == 0 &&
                strcmp(web_header(call.request, "ce-eventName"), name) == 0,
            "wanted the event %s, got %s", name, call.request.head);
    return call;
}

void handler_reply(struct web_call call, int status, const char *headers, const char *body)
{
    peer_send(call.fd, span_of(text_of("HTTP/1.1 %d Answer\r\nConnection: close\r\n"
                                       "Content-Length: %zu\r\n%s\r\n%s",
                                       status, strlen(body), headers, body)));
    close(call.fd);
}

struct web_message handler_accept(const char *name)
{
    struct web_call call = handler_event(name);
    handler_reply(call, 204, "", "");
    return call.request;
}

bool handler_is_left_alone(void)
{
    return peer_is_quiet(listener, MOMENT_MS);
}

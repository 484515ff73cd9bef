#include "tests/support/message_script.h"

#include <limits.h>
#include <unistd.h>

enum { MAX_SETTINGS = 8 };

struct child *script_start_with(const char *home, struct child_setup setup)
{
    char directory[PATH_MAX];
    REQUIRE(getcwd(directory, sizeof directory), "no working directory");
    const char *settings[MAX_SETTINGS + 1] = { text_of("XDG_CONFIG_HOME=%s/%s", directory, home) };
    for (size_t i = 0; setup.environment && setup.environment[i]; i++) {
        REQUIRE(i + 1 < MAX_SETTINGS, "too many settings");
        settings[i + 1] = setup.environment[i];
    }
    unsetenv("RECADO_PASSWORD");
    setup.program = setup.program ? setup.program : "client";
    setup.environment = settings;
    return child_start(setup);
}

struct child *script_start(const char *home, const char *const *arguments)
{
    return script_start_with(home, (struct child_setup){ .arguments = arguments });
}

const char *script_finish(struct child *child)
{
    int status = child_wait(child);
    REQUIRE(status == 0, "the status is %d: %s", status, child_errors(child));
    return child_output(child);
}

const char *script_run(const char *home, const char *const *arguments)
{
    return script_finish(script_start(home, arguments));
}

void script_fails(struct child *child, const char *cause)
{
    int status = child_wait(child);
    REQUIRE(status == 1 && strstr(child_errors(child), cause),
            "wanted 1 and \"%s\", but got %d: %s", cause, status, child_errors(child));
    if (strncmp(child->output_path, "client-", strlen("client-")) == 0)
        ck_assert_str_eq(child_output(child), "");
}

void script_log_in(const char *home, unsigned port, const char *user)
{
    script_finish(script_start_with(
        home, (struct child_setup){
                  .arguments = ARGS("login", TLS_OPTIONS(port), "--user", user, "--device", home),
                  .environment = WITH_PASSWORD }));
}

struct child *script_team_start(const char *const *arguments)
{
    struct child *server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob"));
    script_log_in("ana", login_port(server), "ana");
    script_log_in("bob", login_port(server), "bob");
    return server;
}

const char *without_times(const char *json)
{
    char *copy = (char *)text_of("%s", json);
    for (char *start = copy; (start = strstr(start, "\"number\":"));) {
        const char *end = strstr(start, "\"from\":");
        REQUIRE(end, "no sender in %s", start);
        memmove(start, end, strlen(end) + 1);
    }
    return copy;
}

const char *script_collect(const char *home)
{
    return without_times(script_run(home, ARGS("listen", "--once", "--json")));
}

const char *ask_as(struct child *server, const char *user, const char *request)
{
    struct login *peer = login_dial(server);
    assert_answer(peer, text_of("AUTH|%s|" PASSWORD "||", user), text_of("OK|%s|", user));
    const char *reply = login_ask(peer, request);
    REQUIRE(strncmp(reply, "OK|", 3) == 0, "%s got %s %s", request, reply, peer->reason);
    return text_of("%.*s", (int)strlen(reply) - 4, reply + 3);
}

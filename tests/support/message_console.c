#include "tests/support/message_console.h"

#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

struct child *console_start(unsigned port, const char *const *arguments,
                            const char *const *environment)
{
    return child_start((struct child_setup){
        "client", .arguments = ARGS("-s", "127.0.0.1", "-p", text_of("%u", port), "--linger", "0"),
        .more_arguments = arguments, .environment = environment });
}

struct child *console_start_tls(unsigned port, const char *const *arguments)
{
    return child_start((struct child_setup){
        "client",
        .arguments = ARGS("-s", "127.0.0.1", "-p", text_of("%u", port), "--linger", "0", "--tls",
                          "--ca", "recado.db.crt"),
        .more_arguments = arguments, .environment = ARGS("RECADO_PASSWORD=" PASSWORD) });
}

struct child *console_join(struct child *client, const char *user)
{
    console_expect(client, text_of("REGISTER %s", user), "REGISTER OK");
    console_expect(client, text_of("CONNECT %s", user), "CONNECT OK");
    return client;
}

void console_expect(struct child *client, const char *command, const char *lines)
{
    size_t before = strlen(child_output(client));
    const char *want = text_of("c> %s\n", lines);
    child_type(client, text_of("%s\n", command));
    AWAIT(strstr(child_output(client) + before, want), "%s: wanted %sbut got:\n%s%s", command, want,
          child_output(client) + before, child_errors(client));
}

off_t partial_download_size(void)
{
    glob_t found;
    if (glob(".recado-*.part", 0, NULL, &found) != 0)
        return -1;
    off_t size = 0;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat status;
        size += stat(found.gl_pathv[i], &status) == 0 ? status.st_size : 0;
    }
    globfree(&found);
    return size;
}

void assert_nothing_fetched(const char *path)
{
    REQUIRE(access(path, F_OK) < 0, "%s exists", path);
    REQUIRE(partial_download_size() < 0, "an unfinished download was left behind");
}

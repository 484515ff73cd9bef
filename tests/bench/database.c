#include "tests/bench/database.h"

#include <inttypes.h>
#include <sys/random.h>

static void choose_password(void)
{
    static uint64_t password;
    REQUIRE(password != 0 || getentropy(&password, sizeof password) == 0, "cannot make a password");
    setenv("PGPASSWORD", text_of("%" PRIx64, password), 1);
}

struct database start_database(void)
{
    /* /var/tmp is on a disk, and PostgreSQL's user may be unable to enter the build. */
    struct database database = { .directory = "/var/tmp/recado-bench-XXXXXX" };
    REQUIRE(mkdtemp(database.directory), "cannot make %s", database.directory);
    choose_password();
    unsigned port = peer_reserve_port();
    database.child = child_start(
        (struct child_setup){ text_of("%s/tests/support/postgres", getenv("RECADO_SOURCE")), true,
                              .arguments = ARGS(database.directory, text_of("%u", port)) });
    child_await_error(database.child, "ready to accept connections");
    database.url = text_of("postgresql://postgres@127.0.0.1:%u/postgres", port);
    return database;
}

void stop_database(const struct database *database)
{
    child_stop(database->child);
    remove_tree(database->directory);
}

/* What a server asks of its URL and of the database that it names. */
#include <stdlib.h>

#include "tests/support/message_peer.h"

#define SERVE "-p", "0", "--bind", "127.0.0.1", "--store"

static struct child *launch(const char *const *arguments)
{
    return child_start((struct child_setup){ "server", .arguments = arguments });
}

static void assert_refused(const char *const *arguments, const char *complaint)
{
    struct child *server = launch(arguments);
    ck_assert_int_eq(child_wait(server), 1);
    child_await_error(server, complaint);
}

/* What comes before and after the host, the port and the database. */
static const char *const wrong_urls[][2] = {
    { "postgresql://recado:SECRET@", "" },
    { "postgres://recado@", "?password=SECRET" },
    { "postgresql://recado:SECRET@SECRET@", "" },
    { "postgresql://recado:SECRET/SECRET@", "" },
    { "postgresql://recado:SECRET%zz@", "" },
    { "postgresql://recado@", "?password=a&SECRET=b" },
    { "postgresql://recado:SECRET@", "?sslmode=odd" },
    { "postgress://recado:SECRET@", "" },
};

TEST_EACH(never_logs_the_password_of_a_url, ARRAY_LEN(wrong_urls))
{
    const char *url =
        text_of("%s%s%s", wrong_urls[_i][0], strchr(store_location(), '@') + 1, wrong_urls[_i][1]);
    write_file("recado.db", read_file(source_path("tests/fixtures/store-1.db")));
    const char *const *commands[] = { ARGS(SERVE, url), ARGS("-p", "0", url),
                                      ARGS(text_of("--stor3=%s", url)), ARGS("copy-store", url),
                                      ARGS("remove-user", "--store", url, "ana") };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        struct child *server = launch(commands[i]);
        ck_assert_int_ne(child_wait(server), 0);
        const char *said = text_of("%s%s", child_output(server), child_errors(server));
        REQUIRE(*said && !strstr(said, "SECRET"), "command %zu said: %s", i, said);
    }
}

TEST(takes_a_password_from_the_url_and_hides_it_from_ps)
{
    const char *password = text_of("%s", getenv("PGPASSWORD"));
    const char *url = text_of("postgresql://recado:%s%s", password, strchr(store_location(), '@'));
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS(SERVE, url), .environment = ARGS("PGPASSWORD=wrong") });
    register_users(server, ARGS("ana"));
    struct span shown = read_file(text_of("/proc/%d/cmdline", server->pid));
    ck_assert_ptr_null(memmem(shown.data, shown.len, password, strlen(password)));
}

TEST(refuses_a_newer_format)
{
    child_stop(server_start(NULL));
    store_sql("UPDATE store SET format = 999");
    assert_refused(ARGS(SERVE, store_location()), "store format 999");
}

static const char *const foreign_tables[] = { "users (name text)", "store (shelf text)",
                                              "store (format text)" };

TEST_EACH(refuses_a_schema_that_is_not_its_own, ARRAY_LEN(foreign_tables))
{
    store_sql(text_of("CREATE SCHEMA recado; CREATE TABLE %s", foreign_tables[_i]));
    assert_refused(ARGS(SERVE, store_location()), "is not a Recado store");
    ck_assert_str_eq(store_sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'recado'"), "1");
}

TEST(nodes_can_start_together_on_an_empty_database)
{
    struct child *nodes[4];
    for (size_t i = 0; i < ARRAY_LEN(nodes); i++)
        nodes[i] = launch(ARGS(SERVE, store_location()));
    for (size_t i = 0; i < ARRAY_LEN(nodes); i++)
        child_await_output(nodes[i], "\ns>\n");
    child_stop_all();
}

TEST(copies_only_a_stopped_store_into_an_empty_database)
{
    assert_refused(ARGS("copy-store", store_location()), "No such file");
    struct child *server = server_start(ARGS("--store", "recado.db"));
    register_users(server, ARGS("ana"));
    assert_refused(ARGS("copy-store", store_location()), "in use by another server");
    child_kill(server); /* so ana is only in the log */
    ck_assert_int_eq(child_wait(launch(ARGS("copy-store", store_location()))), 0);
    assert_refused(ARGS("copy-store", store_location()), "holds a store already");
    server = server_start(ARGS("--max-users", "2"));
    assert_reply(server, "REGISTER|ana|", "1");
    assert_reply(server, "REGISTER|bob|", "0");
    assert_reply(server, "REGISTER|eva|", "2");
}

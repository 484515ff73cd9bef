/* Arguments, with a NUL after each: an option of every kind, and the gateway's NATS URLs. */
#include <setjmp.h>

#include "server/gateway/nats/settings.h"
#include "tests/fuzz/target.h"

enum { MAX_ARGUMENTS = 2 * OPTION_LIST_MAX, LEAST = 3, MOST = 1000 };

static jmp_buf *way_out;

/* The parser ends the process after --help or wrong usage. Here that ends only the input. */
_Noreturn void __real_exit(int status);
_Noreturn void __wrap_exit(int status)
{
    if (!way_out)
        __real_exit(status);
    REQUIRE(status == EXIT_SUCCESS || status == EXIT_USAGE, "the exit status is %d", status);
    longjmp(*way_out, 1);
}

static void check_servers(void)
{
    for (size_t i = 0; i < nats_settings.server_count; i++) {
        const struct nats_server *server = &nats_settings.servers[i];
        REQUIRE(!strchr(server->url, '@'), "%s, which is logged, holds a login", server->url);
        REQUIRE(!strpbrk(server->login.user, "\\\"\r\n") &&
                    !strpbrk(server->login.secret, "\\\"\r\n"),
                "a login could break out of its JSON string");
    }
}

static void parse(int argc, char **argv)
{
    bool flag = false;
    uint64_t number = LEAST;
    const char *text = "default";
    struct option_list list = { .count = 0 };
    const struct option_spec options[] = {
        { "flag", NULL, "", 'f', .flag = &flag },
        { "number", "N", "", 'n', .required = true, .number = &number, LEAST, MOST },
        { "text", "TEXT", "", 't', .text = &text },
        { "list", "ITEM", "", 'l', .list = &list },
    };
    const struct command_line line = { "[A [B]]",         "",
                                       options,           ARRAY_LEN(options),
                                       .max_operands = 2, { OPTION_TABLE(nats_options) } };
    int operands = argc - options_parse(&line, argc, argv);
    REQUIRE(operands >= 0 && operands <= line.max_operands && number >= LEAST && number <= MOST &&
                text[0] != '\0' && list.count <= OPTION_LIST_MAX,
            "the parser lets through what its table forbids");
    nats_check_options();
    check_servers();
}

FUZZ_TARGET(command_line)
{
    static struct nats_settings defaults;
    static char program[] = "fuzzer";
    char *argv[MAX_ARGUMENTS + 1] = { program };
    int argc = 1;
    for (struct span rest = input; rest.len > 0 && argc < MAX_ARGUMENTS;) {
        struct writer *word = borrow_writer();
        put(word, span_cut(&rest, '\0'));
        put(word, SPAN("\0"));
        argv[argc++] = (char *)borrow_copy(written(word)).data;
    }
    jmp_buf landing;
    defaults = nats_settings;
    way_out = &landing;
    if (setjmp(landing) == 0)
        parse(argc, argv);
    way_out = NULL;
    nats_settings = defaults;
}

#include "tests/support/operator.h"

#include "tests/support/database.h"
#include "tests/support/runner.h"

struct child *operator_start(const char *const *arguments)
{
    return child_start((struct child_setup){
        "server", .arguments = ARGS("--store", store_location()), .more_arguments = arguments });
}

static const char *finish(struct child *command)
{
    REQUIRE(child_wait(command) == 0, "the command failed: %s", child_errors(command));
    return child_output(command);
}

const char *operator_run(const char *const *arguments)
{
    return finish(operator_start(arguments));
}

void operator_fails(const char *const *arguments, int status, const char *cause)
{
    struct child *command = operator_start(arguments);
    int got = child_wait(command);
    REQUIRE(got == status && strstr(child_errors(command), cause),
            "wanted status %d and '%s', but got %d and: %s", status, cause, got,
            child_errors(command));
    ck_assert_str_eq(child_output(command), "");
}

const char *operator_add_token(const char *const *arguments)
{
    const char *line = finish(child_start(
        (struct child_setup){ "server", .arguments = ARGS("add-token", "--store", store_location()),
                              .more_arguments = arguments }));
    size_t len = strspn(line, "abcdefghijklmnopqrstuvwxyz0123456789_");
    REQUIRE(len == 32 && strcmp(line + len, "\n") == 0, "add-token printed: %s", line);
    return text_of("%.32s", line);
}

const char *operator_rows(const char *const *arguments)
{
    const char *table = operator_run(arguments);
    char *rows = (char *)text_of("%s", table), *end = rows;
    for (const char *at = table + strcspn(table, "\n"); *at && *++at;)
        if (*at != ' ' || (at[-1] != ' ' && at[-1] != '\n'))
            *end++ = (char)(*at == '\n' ? ';' : *at);
    *end = '\0';
    return rows;
}

#include "server/message/admin/commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "common/options.h"
#include "common/password_prompt.h"
#include "common/process.h"
#include "common/text.h"
#include "server/message/admin/socket.h"
#include "server/message/store/backup.h"
#include "server/message/store/copy_to_postgres.h"
#include "server/message/store/listing.h"
#include "server/message/user/password.h"

enum { LONG_TIMEOUT_MS = 60000 };

struct command {
    const char *name, *synopsis, *summary;
    int (*run)(const struct command *command, int argc, char **argv,
               struct server_settings *settings, struct error *err);
    size_t option_count;
    enum login_word word;
};

const char *admin_take_location(const char *argument)
{
    if (store_is_mistaken_for_file(argument))
        options_fail("name a database with a URL, as in postgresql://USER@HOST/DATABASE");
    return options_conceal(argument);
}

static int obtain_hash(struct stored_field *hash, unsigned cost, int stop_fd, struct error *err)
{
    struct password password;
    struct prompter prompter = { prompter_show_on_stderr, stop_fd };
    int rc = password_obtain(&password, "RECADO_PASSWORD", true,
                             isatty(STDIN_FILENO) ? &prompter : NULL, err);
    if (rc == 0 && !password_hash(span_of(password.text), cost, hash))
        rc = error_set(err, "cannot hash the password: out of memory");
    password_wipe(&password);
    return rc;
}

static int execute(const struct login_frame *request, const struct server_settings *settings,
                   struct error *err)
{
    int rc = store_is_file(settings->store) ? admin_send(settings->store, request, err) : 1;
    if (rc <= 0)
        return rc;
    struct store *store = store_open(settings->store, settings->store_limits, err);
    if (!store)
        return -1;
    if (store_is_new(store))
        log_line("created a new store in %s",
                 store_is_file(settings->store) ? settings->store : "PostgreSQL");
    struct store_outcome outcome = admin_apply(store, request);
    store_close(store);
    return outcome.result == RESULT_OK
               ? 0
               : error_set(err, "%.*s: %s", SPAN_ARGS(request->user), outcome.reason);
}

static int run_on_user(const struct command *command, int argc, char **argv,
                       struct server_settings *settings, struct error *err)
{
    bool has_no_password = command->word == LOGIN_UNREGISTER;
    const struct option_spec options[] = {
        { "store", "PATH", "the store's file or URL", .text = &settings->store },
        { "scrypt-cost", "N", "scrypt's N, as a power of two", .number = &settings->throttle.cost,
          1, SCRYPT_MAX_COST },
        { "no-password", NULL, "the user is for the classic port", .flag = &has_no_password },
    };
    struct command_line line = { command->synopsis,     command->summary,  options,
                                 command->option_count, .min_operands = 1, .max_operands = 1 };
    struct span user = span_of(argv[options_parse(&line, argc, argv)]);
    if (message_name_fault(user))
        options_fail("%s", message_name_fault(user));
    settings->store = admin_take_location(settings->store);
    if (strcmp(settings->store, "memory") == 0)
        options_fail("a store in memory takes no commands");
    if (command->word != LOGIN_REGISTER && store_is_file(settings->store) &&
        access(settings->store, F_OK) < 0)
        return error_sys(err, "cannot open %s", settings->store);

    struct stored_field hash;
    stored_set(&hash, NO_PASSWORD);
    int stop_fd = process_init(err);
    if (stop_fd < 0 || (!has_no_password &&
                        obtain_hash(&hash, (unsigned)settings->throttle.cost, stop_fd, err) < 0))
        return -1;
    struct login_frame request = { command->word, user, stored_span(&hash),
                                   .new_password = stored_span(&hash) };
    return execute(&request, settings, err);
}

static int run_copy(const struct command *command, int argc, char **argv,
                    struct server_settings *settings, struct error *err)
{
    const struct option_spec options[] = { { "store", "PATH", "the file to copy",
                                             .text = &settings->store } };
    struct command_line line = { command->synopsis,  command->summary,  options,
                                 ARRAY_LEN(options), .min_operands = 1, .max_operands = 1 };
    const char *url = admin_take_location(argv[options_parse(&line, argc, argv)]);
    if (!store_is_file(admin_take_location(settings->store)) || !store_is_shared(url))
        options_fail("the copy goes from the file that --store names to a postgresql:// URL");
    size_t users = 0;
    if (store_copy(settings->store, url, LONG_TIMEOUT_MS, &users, err) < 0)
        return -1;
    printf("copied %zu user%s, and all that was waiting\n", users, users == 1 ? "" : "s");
    return 0;
}

static bool lists_all, has_heading;

static void show_pending(const struct pending_line *line)
{
    char name[ESCAPED_SIZE(MESSAGE_FIELD_MAX)];
    if (!lists_all && line->messages + line->acks + line->attachment_bytes == 0)
        return;
    if (!has_heading)
        printf("%10s %10s %12s %-7s %s\n", "MESSAGES", "ACKS", "FILE-BYTES", "PORT", "USER");
    has_heading = true;
    printf("%10" PRIu64 " %10" PRIu64 " %12" PRIu64 " %-7s %s\n", line->messages, line->acks,
           line->attachment_bytes, line->has_password ? "login" : "classic",
           text_escape(line->user, name, sizeof name));
}

static int run_pending(const struct command *command, int argc, char **argv,
                       struct server_settings *settings, struct error *err)
{
    const struct option_spec options[] = {
        { "store", "PATH", "the store's file or URL", .text = &settings->store },
        { "all", NULL, "also list those who have nothing", .flag = &lists_all },
    };
    options_parse(&(struct command_line){ command->synopsis, command->summary, options,
                                          .option_count = ARRAY_LEN(options) },
                  argc, argv);
    if (strcmp(settings->store, "memory") == 0)
        options_fail("a store in memory takes no commands");
    if (store_list_pending(admin_take_location(settings->store), LONG_TIMEOUT_MS, show_pending,
                           err) < 0)
        return -1;
    return fflush(stdout) == 0 ? 0 : error_sys(err, "cannot write to standard output");
}

static int run_backup(const struct command *command, int argc, char **argv,
                      struct server_settings *settings, struct error *err)
{
    const struct option_spec options[] = { { "store", "PATH", "the file to back up",
                                             .text = &settings->store } };
    struct command_line line = { command->synopsis,  command->summary,  options,
                                 ARRAY_LEN(options), .min_operands = 1, .max_operands = 1 };
    const char *path = argv[options_parse(&line, argc, argv)];
    if (!store_is_file(admin_take_location(settings->store)))
        options_fail("only a file is backed up so; for PostgreSQL, use pg_dump");
    /* With process_init, a signal or a limit on file size leaves no half copy behind. */
    return process_init(err) < 0 ? -1 : store_back_up(settings->store, path, err);
}

static int run_check(const struct command *command, int argc, char **argv,
                     struct server_settings *settings, struct error *err)
{
    const struct option_spec options[] = { { "store", "PATH", "the file to check",
                                             .text = &settings->store } };
    options_parse(&(struct command_line){ command->synopsis, command->summary, options,
                                          .option_count = ARRAY_LEN(options) },
                  argc, argv);
    if (!store_is_file(admin_take_location(settings->store)))
        options_fail("only a file is checked so; for PostgreSQL, use pg_amcheck");
    if (store_check(settings->store, err) < 0)
        return -1;
    printf("%s is sound\n", settings->store);
    return 0;
}

static const struct command commands[] = {
    { "add-user", "add-user [--store PATH] [--no-password] USER",
      "Registers a user, and asks for its password.", run_on_user, 3, LOGIN_REGISTER },
    { "reset-user", "reset-user [--store PATH] USER",
      "Gives a user a new password, and disconnects it.", run_on_user, 2, LOGIN_PASSWORD },
    { "remove-user", "remove-user [--store PATH] USER",
      "Deletes a user, and what is waiting for it.", run_on_user, 1, LOGIN_UNREGISTER },
    { "pending", "pending [--store PATH] [--all]", "Lists who has how much waiting.",
      .run = run_pending },
    { "backup", "backup [--store PATH] FILE", "Copies a store, even one in use, into a new file.",
      .run = run_backup },
    { "check", "check [--store PATH]", "Looks for damage in a store, even one in use.",
      .run = run_check },
    { "copy-store", "copy-store [--store PATH] URL",
      "Copies a stopped server's store into an empty PostgreSQL database.", .run = run_copy },
};

void admin_run_if_asked(int argc, char **argv, struct server_settings *settings)
{
    for (size_t i = 0; argc > 1 && i < ARRAY_LEN(commands); i++) {
        if (strcmp(argv[1], commands[i].name) != 0)
            continue;
        struct error err;
        argv[1] = argv[0];
        if (commands[i].run(&commands[i], argc - 1, argv + 1, settings, &err) == 0)
            exit(EXIT_SUCCESS);
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
}

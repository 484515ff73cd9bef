#include "server/message/admin/commands.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "common/options.h"
#include "common/password_prompt.h"
#include "common/process.h"
#include "server/message/admin/socket.h"
#include "server/message/admin/tables.h"
#include "server/message/store/backup.h"
#include "server/message/store/copy_to_postgres.h"
#include "server/message/user/password.h"

#define DEFAULT_TOKEN_NAME "token"

enum { LONG_TIMEOUT_MS = 60000, ANY_NUMBER = INT_MAX };

/* A call is one run of a command. */
struct call {
    struct server_settings *settings;
    char **operands;
    int operand_count;
    bool has_no_password, sends_only, lists_all;
    const char *token_name;
    int stop_fd;
    struct store *store; /* It is NULL until a request finds no server to go to. */
    struct admin_answer answer;
};

const char *admin_take_location(const char *argument)
{
    if (store_is_mistaken_for_file(argument))
        options_fail("name a database with a URL, as in postgresql://USER@HOST/DATABASE");
    return options_conceal(argument);
}

static struct span take_name(const char *argument)
{
    const char *fault = message_name_fault(span_of(argument));
    if (fault)
        options_fail("%s", fault);
    return span_of(argument);
}

static void refuse_store_in_memory(const struct call *call)
{
    if (strcmp(call->settings->store, "memory") == 0)
        options_fail("a store in memory takes no commands");
}

/* A command that changes the store calls this once it has checked its arguments. */
static int prepare_change(struct call *call, bool may_create, struct error *err)
{
    const char *location = call->settings->store;
    refuse_store_in_memory(call);
    if (!may_create && store_is_file(location) && access(location, F_OK) < 0)
        return error_sys(err, "cannot open %s", location);
    call->stop_fd = process_init(err);
    return call->stop_fd < 0 ? -1 : 0;
}

/* This returns 0 once call->answer is set, even to a refusal. */
static int ask(struct call *call, const struct login_frame *request, struct error *err)
{
    const char *location = call->settings->store;
    if (!call->store) {
        int rc = store_is_file(location) ? admin_send(location, request, &call->answer, err) : 1;
        if (rc <= 0)
            return rc;
        if (!(call->store = store_open(location, call->settings->store_limits, err)))
            return -1;
        if (store_is_new(call->store))
            log_line("created a new store in %s",
                     store_is_file(location) ? location : "PostgreSQL");
    }
    call->answer = admin_apply(call->store, request);
    return 0;
}

static int check_answer(const struct call *call, struct error *err)
{
    return call->answer.result == RESULT_OK
               ? 0
               : error_set(err, "%s: %s", call->operands[0], call->answer.text);
}

static int execute(struct call *call, const struct login_frame *request, struct error *err)
{
    return ask(call, request, err) < 0 ? -1 : check_answer(call, err);
}

static int flush_output(struct error *err)
{
    return fflush(stdout) == 0 && !ferror(stdout)
               ? 0
               : error_sys(err, "cannot write to standard output");
}

static int obtain_hash(const struct call *call, struct stored_field *hash, struct error *err)
{
    struct password password;
    struct prompter prompter = { prompter_show_on_stderr, call->stop_fd };
    int rc = password_obtain(&password, "RECADO_PASSWORD", true,
                             isatty(STDIN_FILENO) ? &prompter : NULL, err);
    if (rc == 0 &&
        !password_hash(span_of(password.text), (unsigned)call->settings->throttle.cost, hash))
        rc = error_set(err, "cannot hash the password: out of memory");
    password_wipe(&password);
    return rc;
}

static int change_user(struct call *call, enum login_word word, struct error *err)
{
    struct span user = take_name(call->operands[0]);
    struct stored_field hash;
    stored_set(&hash, NO_PASSWORD);
    if (prepare_change(call, word == LOGIN_REGISTER, err) < 0 ||
        (word != LOGIN_UNREGISTER && !call->has_no_password && obtain_hash(call, &hash, err) < 0))
        return -1;
    struct login_frame request = { word, user, stored_span(&hash),
                                   .new_password = stored_span(&hash) };
    return execute(call, &request, err);
}

static int run_add_user(struct call *call, struct error *err)
{
    return change_user(call, LOGIN_REGISTER, err);
}

static int run_reset_user(struct call *call, struct error *err)
{
    return change_user(call, LOGIN_PASSWORD, err);
}

static int run_remove_user(struct call *call, struct error *err)
{
    return change_user(call, LOGIN_UNREGISTER, err);
}

/* One request names only so many users, so a longer list goes in several. */
static int change_members(struct call *call, const char *action, struct error *err)
{
    for (int i = 0; i < call->operand_count; i++)
        take_name(call->operands[i]);
    struct writer names = { 0 };
    int rc = prepare_change(call, false, err), done = 0, total = call->operand_count - 1;
    while (rc == 0) {
        int end = MIN(done + LOGIN_GROUP_NAMES_MAX, total);
        writer_reset(&names);
        for (int i = done; i < end; i++) {
            put_text(&names, call->operands[1 + i]);
            put_text(&names, i + 1 < end ? " " : "");
        }
        struct login_frame request = { LOGIN_GROUP, span_of(call->operands[0]),
                                       .text = written(&names), .action = span_of(action) };
        rc = names.failed ? error_set(err, "out of memory") : execute(call, &request, err);
        if (rc < 0 && done > 0)
            log_line("the change is made only for the first %d users", done);
        if ((done = end) == total)
            break;
    }
    writer_free(&names);
    return rc;
}

static int run_add_group(struct call *call, struct error *err)
{
    if (change_members(call, "CREATE", err) < 0)
        return -1;
    const char *owner = call->answer.text;
    bool is_named = owner[0] == '\0';
    for (int i = 1; i < call->operand_count; i++)
        is_named |= strcmp(call->operands[i], owner) == 0;
    if (!is_named)
        log_line("the group %s existed already, and its owner is %s", call->operands[0], owner);
    return 0;
}

static int run_remove_group(struct call *call, struct error *err)
{
    return change_members(call, call->operand_count > 1 ? "REMOVE" : "DELETE", err);
}

static struct login_frame token_request(const struct call *call, enum login_word word)
{
    return (struct login_frame){ word, take_name(call->operands[0]),
                                 .device = take_name(call->token_name ? call->token_name
                                                                      : DEFAULT_TOKEN_NAME),
                                 .action = span_of(call->sends_only ? "send-only" : "full") };
}

static int run_add_token(struct call *call, struct error *err)
{
    struct login_frame request = token_request(call, LOGIN_TOKEN);
    char name[sizeof DEFAULT_TOKEN_NAME + DECIMAL_MAX] = "";
    if (prepare_change(call, false, err) < 0 || ask(call, &request, err) < 0)
        return -1;
    for (int number = 2; !call->token_name && call->answer.result == RESULT_NAME_IN_USE &&
                         number <= MAX_DEVICES + MAX_SEND_ONLY_TOKENS + 1;
         number++) {
        snprintf(name, sizeof name, DEFAULT_TOKEN_NAME "-%d", number);
        request.device = span_of(name);
        if (ask(call, &request, err) < 0)
            return -1;
    }
    if (check_answer(call, err) < 0)
        return -1;
    puts(call->answer.text);
    if (flush_output(err) < 0) {
        log_line("nobody has seen the new token %.*s; remove-token removes it",
                 SPAN_ARGS(request.device));
        return -1;
    }
    if (name[0])
        log_line("the token's name is %s", name);
    return 0;
}

static int run_remove_token(struct call *call, struct error *err)
{
    struct login_frame request = token_request(call, LOGIN_REVOKE);
    if (prepare_change(call, false, err) < 0 || ask(call, &request, err) < 0)
        return -1;
    if (strcmp(call->answer.text, STORE_NO_SUCH_DEVICE) == 0)
        return error_set(err,
                         "%s: " STORE_NO_SUCH_DEVICE
                         " as '%.*s'; give --name with one that 'list tokens' shows",
                         call->operands[0], SPAN_ARGS(request.device));
    return check_answer(call, err);
}

static int print_listing(const struct call *call, enum listing_kind kind, struct error *err)
{
    struct writer rows = { 0 };
    refuse_store_in_memory(call);
    int rc = listing_read(call->settings->store, LONG_TIMEOUT_MS, kind, &rows, err);
    if (rc == 0)
        table_print(kind, written(&rows));
    writer_free(&rows);
    return rc;
}

static int run_list(struct call *call, struct error *err)
{
    static const struct {
        const char *word;
        enum listing_kind kind;
    } lists[] = { { "users", LISTING_USERS },
                  { "groups", LISTING_GROUPS },
                  { "members", LISTING_MEMBERS },
                  { "tokens", LISTING_TOKENS } };
    for (size_t i = 0; i < ARRAY_LEN(lists); i++)
        if (strcmp(call->operands[0], lists[i].word) == 0)
            return print_listing(call, lists[i].kind, err);
    options_fail("list takes users, groups, members or tokens, not '%s'", call->operands[0]);
}

static int run_pending(struct call *call, struct error *err)
{
    return print_listing(call, call->lists_all ? LISTING_ALL_PENDING : LISTING_PENDING, err);
}

static int run_copy(struct call *call, struct error *err)
{
    const char *url = admin_take_location(call->operands[0]);
    if (!store_is_file(call->settings->store) || !store_is_shared(url))
        options_fail("the copy goes from the file that --store names to a postgresql:// URL");
    size_t users = 0;
    if (store_copy(call->settings->store, url, LONG_TIMEOUT_MS, &users, err) < 0)
        return -1;
    printf("copied %zu user%s, and all that was waiting\n", users, users == 1 ? "" : "s");
    return 0;
}

static int run_backup(struct call *call, struct error *err)
{
    if (!store_is_file(call->settings->store))
        options_fail("only a file is backed up so; for PostgreSQL, use pg_dump");
    /* With process_init, a signal or a limit on file size leaves no half copy behind. */
    return process_init(err) < 0 ? -1
                                 : store_back_up(call->settings->store, call->operands[0], err);
}

static int run_check(struct call *call, struct error *err)
{
    if (!store_is_file(call->settings->store))
        options_fail("only a file is checked so; for PostgreSQL, use pg_amcheck");
    if (store_check(call->settings->store, err) < 0)
        return -1;
    printf("%s is sound\n", call->settings->store);
    return 0;
}

enum option {
    STORE,
    COST,
    NO_PASSWORD_FLAG,
    MAX_USERS,
    MAX_MEMBERS,
    NAME,
    SEND_ONLY,
    ALL,
    OPTIONS
};

#define WITH(option) (1u << (option))

static const struct command {
    const char *synopsis, *summary; /* The synopsis starts with the command's word. */
    int (*run)(struct call *call, struct error *err);
    int min_operands, max_operands;
    unsigned options; /* Every command also takes --store. */
} commands[] = {
    { "add-user [--store PATH] [--no-password] USER",
      "Registers a user, and asks for its password.", run_add_user, 1, 1,
      WITH(COST) | WITH(NO_PASSWORD_FLAG) | WITH(MAX_USERS) },
    { "reset-user [--store PATH] USER", "Gives a user a new password, and disconnects it.",
      run_reset_user, 1, 1, WITH(COST) },
    { "remove-user [--store PATH] USER", "Deletes a user, and what is waiting for it.",
      run_remove_user, 1, 1, 0 },
    { "add-group [--store PATH] GROUP USER...",
      "Adds users to a group. If the group is new, the first is its owner.", run_add_group, 2,
      ANY_NUMBER, WITH(MAX_USERS) | WITH(MAX_MEMBERS) },
    { "remove-group [--store PATH] GROUP [USER...]",
      "Takes users out of a group, or with none deletes it and its messages.", run_remove_group, 1,
      ANY_NUMBER, 0 },
    { "add-token [--store PATH] [--name NAME] [--send-only] USER",
      "Makes a token for a new device of a user, and prints it.", run_add_token, 1, 1,
      WITH(NAME) | WITH(SEND_ONLY) },
    { "remove-token [--store PATH] [--name NAME] USER", "Revokes a token, and deletes its device.",
      run_remove_token, 1, 1, WITH(NAME) },
    { "list [--store PATH] users|groups|members|tokens", "Prints a table.", run_list, 1, 1, 0 },
    { "pending [--store PATH] [--all]", "Lists who has how much waiting.", run_pending, 0, 0,
      WITH(ALL) },
    { "backup [--store PATH] FILE", "Copies a store, even one in use, into a new file.", run_backup,
      1, 1, 0 },
    { "check [--store PATH]", "Looks for damage in a store, even one in use.", run_check, 0, 0, 0 },
    { "copy-store [--store PATH] URL",
      "Copies a stopped server's store into an empty PostgreSQL database.", run_copy, 1, 1, 0 },
};

static const struct command *command_named(const char *word)
{
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        struct span synopsis = span_of(commands[i].synopsis);
        if (span_equal(span_take_word(&synopsis), span_of(word)))
            return &commands[i];
    }
    return NULL;
}

/* This returns the index of the first argument that is not one of the options or its value. */
static int skip_options(int argc, char **argv, const struct option_spec options[OPTIONS])
{
    int at = 1;
    while (at < argc && strncmp(argv[at], "--", 2) == 0) {
        const char *name = argv[at] + 2;
        size_t len = strcspn(name, "="), i = 0;
        while (i < OPTIONS && strncmp(options[i].name, name, len) != 0)
            i++;
        if (len == 0 || (i == OPTIONS && strcmp(name, "help") != 0))
            break;
        at += i < OPTIONS && !options[i].flag && name[len] != '=' ? 2 : 1;
    }
    return at;
}

void admin_run_if_asked(int argc, char **argv, struct server_settings *settings)
{
    struct call call = { .settings = settings };
    const struct option_spec all_options[OPTIONS] = {
        [STORE] = { "store", "PATH", "the store's file or URL", .text = &settings->store },
        [COST] = { "scrypt-cost", "N", "scrypt's N, as a power of two",
                   .number = &settings->throttle.cost, 1, SCRYPT_MAX_COST },
        [NO_PASSWORD_FLAG] = { "no-password", NULL, "the user is for the classic port",
                               .flag = &call.has_no_password },
        [MAX_USERS] = { "max-users", "N", "users and groups, unless a server has the file",
                        .number = &settings->store_limits.max_users, 1, COUNT_MAX },
        [MAX_MEMBERS] = { "max-members", "N", "members, unless a server has the file",
                          .number = &settings->store_limits.max_members, 1, COUNT_MAX },
        [NAME] = { "name", "NAME", "the token's device (" DEFAULT_TOKEN_NAME ")",
                   .text = &call.token_name },
        [SEND_ONLY] = { "send-only", NULL, "the token can read nothing", .flag = &call.sends_only },
        [ALL] = { "all", NULL, "also list those who have nothing", .flag = &call.lists_all },
    };
    int at = skip_options(argc, argv, all_options);
    const struct command *command = at < argc ? command_named(argv[at]) : NULL;
    if (!command)
        return;
    /* The arguments before the word move up to take its place. */
    memmove(argv + 1, argv, (size_t)at * sizeof *argv);
    argc--;
    argv++;

    struct option_spec options[OPTIONS];
    struct command_line line = { command->synopsis, command->summary, options,
                                 .min_operands = command->min_operands, command->max_operands };
    for (enum option i = STORE; i < OPTIONS; i++)
        if (i == STORE || (command->options & WITH(i)))
            options[line.option_count++] = all_options[i];
    int first = options_parse(&line, argc, argv);
    call.operands = argv + first;
    call.operand_count = argc - first;
    settings->store = admin_take_location(settings->store);

    struct error err;
    int rc = command->run(&call, &err);
    if (call.store)
        store_close(call.store);
    if (rc == 0 && flush_output(&err) == 0)
        exit(EXIT_SUCCESS);
    log_line("%s", err.text);
    exit(EXIT_FAILURE);
}

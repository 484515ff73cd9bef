#include "common/options.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/log.h"
#include "common/process.h"
#include "common/text.h"

enum { MAX_OPTIONS = 64, HELP_COLUMN = 30, MAX_CONCEALED = 16384 };

/* getopt_long returns these for long options, so they lie beyond any letter. */
enum { CODE_HELP = 256, CODE_VERSION, CODE_FIRST_SPEC };

void options_fail(const char *format, ...)
{
    char text[512];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    log_line("%s; see %s --help", text, log_program());
    exit(EXIT_USAGE);
}

uint64_t options_number(const char *what, const char *text, uint64_t min, uint64_t max)
{
    uint64_t value = 0;
    if (!span_to_number(span_of(text), max, &value) || value < min)
        options_fail("%s must be a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", what,
                     min, max, text);
    return value;
}

const char *options_conceal(const char *argument)
{
    static char kept[MAX_CONCEALED];
    static size_t used;
    struct span secret = text_url_secret(argument);
    if (secret.len == 0 || strlen(argument) >= sizeof kept - used)
        return argument;
    const char *copy = memcpy(kept + used, argument, strlen(argument) + 1);
    used += strlen(copy) + 1;
    memset((char *)secret.data, '*', secret.len);
    return copy;
}

static size_t spec_count(const struct command_line *line)
{
    size_t count = line->option_count + line->shared_option_count;
    for (size_t i = 0; i < OPTION_TABLES_MAX; i++)
        count += line->tables[i].count;
    return count;
}

static const struct option_spec *spec_at(const struct command_line *line, size_t index)
{
    if (index < line->option_count)
        return &line->options[index];
    index -= line->option_count;
    for (size_t i = 0; i < OPTION_TABLES_MAX; index -= line->tables[i++].count)
        if (index < line->tables[i].count)
            return &line->tables[i].specs[index];
    return &line->shared_options[index];
}

static void print_option(const struct option_spec *spec)
{
    int width = spec->letter ? printf("  -%c, ", spec->letter) : printf("      ");
    width += printf("--%s %s", spec->name, spec->argument ? spec->argument : "");
    printf("%*s%s", MAX(HELP_COLUMN - width, 1), "", spec->help);
    if (spec->number && !spec->required && !spec->no_default)
        printf(" (%" PRIu64 ")", *spec->number);
    else if (spec->text && *spec->text)
        printf(strchr(*spec->text, ' ') ? " ('%s')" : " (%s)", *spec->text);
    putchar('\n');
}

static void print_help(const struct command_line *line)
{
    const char *lead = "usage:";
    for (const char *form = line->synopsis; *form; lead = "      ") {
        size_t len = strcspn(form, "\n");
        printf("%s %s %.*s\n", lead, log_program(), (int)len, form);
        form += len + (form[len] == '\n');
    }
    printf("\n%s\n\nOptions, with their defaults:\n", line->summary);
    for (size_t i = 0; i < spec_count(line); i++)
        print_option(spec_at(line, i));
    print_option(&(struct option_spec){ .name = "help", .help = "show this text" });
    print_option(&(struct option_spec){ .name = "version", .help = "show the version" });
}

struct getopt_tables {
    struct option longs[MAX_OPTIONS + 3];
    char letters[2 * MAX_OPTIONS + 2];
};

static void build_tables(const struct command_line *line, struct getopt_tables *tables)
{
    if (spec_count(line) > MAX_OPTIONS)
        abort();
    *tables = (struct getopt_tables){
        .longs = { { "help", no_argument, NULL, CODE_HELP },
                   { "version", no_argument, NULL, CODE_VERSION } },
        .letters = ":",
    };
    char *letters = tables->letters + 1;
    for (size_t i = 0; i < spec_count(line); i++) {
        const struct option_spec *spec = spec_at(line, i);
        tables->longs[i + 2] =
            (struct option){ spec->name, spec->flag ? no_argument : required_argument, NULL,
                             CODE_FIRST_SPEC + (int)i };
        if (spec->letter)
            *letters++ = spec->letter;
        if (spec->letter && !spec->flag)
            *letters++ = ':';
    }
}

static size_t index_for_code(const struct command_line *line, int code, const char *word)
{
    if (code == ':')
        options_fail("%s needs a value", word);
    for (size_t i = 0; i < spec_count(line); i++)
        if (code == spec_at(line, i)->letter || code == CODE_FIRST_SPEC + (int)i)
            return i;
    if (optopt >= CODE_HELP)
        options_fail("%.*s takes no value", (int)strcspn(word, "="), word);
    if (optopt != 0)
        options_fail("unknown option -%c", optopt);
    options_fail("unknown option %s", word);
}

static void assign(const struct option_spec *spec, int code, const char *value)
{
    char name[64];
    if (code == spec->letter)
        snprintf(name, sizeof name, "-%c", spec->letter);
    else
        snprintf(name, sizeof name, "--%s", spec->name);
    if (spec->flag)
        *spec->flag = true;
    else if (spec->number)
        *spec->number = options_number(name, value, spec->min, spec->max);
    else if (value[0] == '\0')
        options_fail("%s needs a value", name);
    else if (!spec->list)
        *spec->text = value;
    else if (spec->list->count < OPTION_LIST_MAX)
        spec->list->values[spec->list->count++] = value;
    else
        options_fail("%s is given more than %d times", name, OPTION_LIST_MAX);
}

/* This runs before any option is assigned, so that the help shows the true defaults. */
static void handle_help_and_version(const struct command_line *line,
                                    const struct getopt_tables *tables, int argc, char **argv)
{
    int code;
    optind = 0;
    while ((code = getopt_long(argc, argv, tables->letters, tables->longs, NULL)) != -1) {
        if (code == CODE_HELP)
            print_help(line);
        else if (code == CODE_VERSION)
            printf("%s (Recado) %s\n", log_program(), RECADO_VERSION);
        else
            index_for_code(line, code, argv[optind - 1]);
        if (code == CODE_HELP || code == CODE_VERSION)
            exit(fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
}

int options_parse(const struct command_line *line, int argc, char **argv)
{
    log_init(argc > 0 ? argv[0] : "recado");
    struct error err;
    if (process_reserve_standard_fds(&err) < 0) {
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
    struct getopt_tables tables;
    build_tables(line, &tables);
    handle_help_and_version(line, &tables, argc, argv);

    bool given[MAX_OPTIONS] = { false };
    int code;
    optind = 0;
    while ((code = getopt_long(argc, argv, tables.letters, tables.longs, NULL)) != -1) {
        size_t i = index_for_code(line, code, argv[optind - 1]);
        assign(spec_at(line, i), code, optarg);
        given[i] = true;
    }
    if (argc - optind > line->max_operands)
        options_fail("unexpected argument '%s'", argv[optind + line->max_operands]);
    if (argc - optind < line->min_operands)
        options_fail("too few arguments: expected %.*s", (int)strcspn(line->synopsis, "\n"),
                     line->synopsis);
    for (size_t i = 0; i < spec_count(line); i++)
        if (spec_at(line, i)->required && !given[i])
            options_fail("-%c %s is required", spec_at(line, i)->letter,
                         spec_at(line, i)->argument);
    return optind;
}

/*
 * A table describes a command line, and also makes its --help. The main thread calls these
 * functions at the start. They exit with status 0 after --help or --version, and with 2 on wrong
 * usage.
 */
#ifndef RECADO_COMMON_OPTIONS_H
#define RECADO_COMMON_OPTIONS_H

#include "common/base.h"

enum { EXIT_USAGE = 2, PORT_MAX = 65535, DAY_MS = 24 * 60 * 60 * 1000 };

/* An option for a port that stays closed unless it is given starts with this value. */
enum { PORT_CLOSED = PORT_MAX + 1 };

enum { OPTION_LIST_MAX = 100 };

struct option_list {
    const char *values[OPTION_LIST_MAX];
    size_t count;
};

/* Set exactly one of flag, text, list and number. The value that it points at is the default. */
struct option_spec {
    const char *name;     /* This is what follows the two dashes. */
    const char *argument; /* This names the value in the help. A flag has NULL. */
    const char *help;
    char letter; /* This is the short form, if there is one. */
    bool required;
    bool no_default; /* The number's first value only means "not given". */
    bool *flag;
    const char **text;
    struct option_list *list;
    uint64_t *number;
    uint64_t min, max;
};

struct option_table {
    const struct option_spec *specs;
    size_t count;
};

/* Initialises a table with a whole array. */
#define OPTION_TABLE(array)     \
    {                           \
        array, ARRAY_LEN(array) \
    }

enum { OPTION_TABLES_MAX = 8 };

struct command_line {
    const char *synopsis; /* It has one form on each line, without the program's name. */
    const char *summary;
    const struct option_spec *options;
    size_t option_count;
    const struct option_spec *shared_options; /* A family of programs shares these. */
    size_t shared_option_count;
    int min_operands, max_operands;

    /* These belong to the program's parts. The help lists them before the shared options. */
    struct option_table tables[OPTION_TABLES_MAX];
};

/*
 * Call this before opening anything: it also calls log_init and process_reserve_standard_fds.
 * Returns the index in argv of the first operand.
 */
int options_parse(const struct command_line *line, int argc, char **argv);

/* Reads an operand as a number; `what` names it in the complaint. */
uint64_t options_number(const char *what, const char *text, uint64_t min, uint64_t max);

/*
 * If an argument is a URL with a password, blanks it where ps(1) would show it. Returns its text,
 * which lasts as long as the process.
 */
const char *options_conceal(const char *argument);

_Noreturn void options_fail(const char *format, ...) PRINTF_LIKE(1, 2);

#endif

/*
 * Command lines from a table, which also makes --help. Main thread only, at the start: these
 * functions end the process, with status 0 after --help or --version and 2 on wrong usage.
 */
#ifndef RECADO_COMMON_OPTIONS_H
#define RECADO_COMMON_OPTIONS_H

#include "common/base.h"

enum { EXIT_USAGE = 2, PORT_MAX = 65535, DAY_MS = 24 * 60 * 60 * 1000 };

/* The first value of an option for a port that stays closed unless it is given. */
enum { PORT_CLOSED = PORT_MAX + 1 };

enum { OPTION_LIST_MAX = 100 };

struct option_list {
    const char *values[OPTION_LIST_MAX];
    size_t count;
};

/* Exactly one of flag, text, list and number is set. What it points at beforehand is the default.
 */
struct option_spec {
    const char *name;     /* after the two dashes */
    const char *argument; /* its name in the help; NULL for a flag */
    const char *help;
    char letter; /* the short form, if any */
    bool required;
    bool no_default; /* the number's first value only means "not given" */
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

/* A whole array, as an initialiser. */
#define OPTION_TABLE(array)     \
    {                           \
        array, ARRAY_LEN(array) \
    }

enum { OPTION_TABLES_MAX = 8 };

struct command_line {
    const char *synopsis; /* what follows the program's name; one form on each line */
    const char *summary;
    const struct option_spec *options;
    size_t option_count;
    const struct option_spec *shared_options; /* those of a whole family of programs */
    size_t shared_option_count;
    int min_operands, max_operands;

    /* Those of the program's parts. The help has them between its own and the shared ones. */
    struct option_table tables[OPTION_TABLES_MAX];
};

/* Also calls log_init. Returns the index in argv of the first operand. */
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

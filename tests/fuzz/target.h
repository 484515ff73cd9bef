/*
 * Fuzz targets register themselves. libfuzzer.c searches with one of them, and replay.c runs each
 * on its file in cases/. Everything runs on one thread.
 */
#ifndef RECADO_TESTS_FUZZ_TARGET_H
#define RECADO_TESTS_FUZZ_TARGET_H

#include "tests/fuzz/echo.h"
#include "tests/support/require.h"

struct fuzz_target {
    const char *name;
    void (*run)(struct span input);
    struct fuzz_target *next;
};

#define FUZZ_TARGET(name)                                             \
    static void fuzz_##name(struct span input);                       \
    __attribute__((constructor)) static void add_##name(void)         \
    {                                                                 \
        static struct fuzz_target target = { #name, fuzz_##name, 0 }; \
        fuzz_add(&target);                                            \
    }                                                                 \
    static void fuzz_##name(struct span input)

void fuzz_add(struct fuzz_target *target);

/* The result is NULL if no target has that name. */
const struct fuzz_target *fuzz_find(const char *name);

/* Runs the target inside the sandbox of sandbox.h, and then frees what it has borrowed. */
void fuzz_run(const struct fuzz_target *target, struct span input);

/*
 * Takes the next input from a file of cases, where each is a line with the escapes \\, \0, \r, \n
 * and \xNN. A line that begins with # is a comment, and one with + has words for the dictionary.
 */
bool take_case(struct span *file, struct writer *input);

/* Targets call the functions below. Their results last until the input has been run. */

/* The input seeds this generator, so that a run can be repeated. */
extern struct prng fuzz_prng;

struct writer *borrow_writer(void);

/* This works like exact_copy. The caller may change the copy's bytes. */
struct span borrow_copy(struct span bytes);

/* Returns the path of a file with that content. Only one such file exists at a time. */
const char *borrow_file(struct span content);
void feed_standard_input(struct span content);

/* Each step of a script begins with "~~" and its kind. A first step without them has kind '0'. */
struct step {
    char kind;
    struct span data;
};

bool take_step(struct span *script, struct step *step);

/* The text must be JSON. It may nest too deeply, since our envelope adds to a peer's nesting. */
void require_json(struct span text);

#endif

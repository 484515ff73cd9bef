/*
 * Fuzz targets that add themselves. libfuzzer.c searches with one of them, and replay.c runs each
 * on its file in cases/. One thread.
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

/* NULL if there is none. */
const struct fuzz_target *fuzz_find(const char *name);

/* Runs it among the stand-ins of sandbox.h, and then frees what it has borrowed. */
void fuzz_run(const struct fuzz_target *target, struct span input);

/*
 * Takes the next input from a file of cases, where each is a line with the escapes \\, \0, \r, \n
 * and \xNN. A line that begins with # is a comment, and one with + has words for the dictionary.
 */
bool take_case(struct span *file, struct writer *input);

/* For targets. What these return lasts until the input has been run. */

/* Seeded by the input, so that a run can be repeated. */
extern struct prng fuzz_prng;

struct writer *borrow_writer(void);

/* As exact_copy. Its bytes may be changed. */
struct span borrow_copy(struct span bytes);

/* The path of a file with that content. There is one at a time. */
const char *borrow_file(struct span content);
void feed_standard_input(struct span content);

/* A script is steps. Each begins with "~~" and its kind; without that, the first is of kind '0'. */
struct step {
    char kind;
    struct span data;
};

bool take_step(struct span *script, struct step *step);

/* What a peer sent may be as deep as we allow, and is then deeper in our envelope. */
void require_json(struct span text);

#endif

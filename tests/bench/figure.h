/*
 * A figure holds one value for each round of a measurement. It is always printed as the median of
 * its rounds with their range, so that no benchmark can report a lucky round. Main thread only.
 */
#ifndef RECADO_TESTS_BENCH_FIGURE_H
#define RECADO_TESTS_BENCH_FIGURE_H

#include <stdbool.h>
#include <stddef.h>

enum {
    FEW_ROUNDS = 3, /* Printing a figure with fewer rounds than this fails the benchmark. */
    ROUNDS = 5,
    MANY_ROUNDS = 11, /* This many are needed where contenders differ by less than the noise. */
};

/* A zeroed figure has no rounds yet. */
struct figure {
    size_t count;
    double rounds[MANY_ROUNDS];
};

void figure_add(struct figure *figure, double value);
double figure_median(const struct figure *figure);

/* Divides each round by the same round of the other, which cancels the machine's drift. */
struct figure figure_ratio(const struct figure *dividend, const struct figure *divisor);

/* Returns the figure whose median is higher. */
const struct figure *figure_higher(const struct figure *a, const struct figure *b);

void print_figure(const char *what, const struct figure *figure, const char *unit);
void print_millions(const char *what, const struct figure *rate);
void print_ratio(const char *what, const struct figure *dividend, const struct figure *divisor);

/* These two also say whether the median meets the target. */
enum bound { AT_LEAST, AT_MOST };
void print_target(const char *what, const struct figure *figure, enum bound bound, double target);
void print_ratio_target(const char *what, const struct figure *dividend,
                        const struct figure *divisor, enum bound bound, double target);

/*
 * Gives each contender one turn in each round. Every other round runs in the reverse order, so that
 * none always goes first. The caller sets the first two fields and zeroes the rest.
 */
struct turns {
    size_t contenders, rounds;
    size_t taken, who;
};

/* Sets `who` to the next contender's index. Returns false when the last round is over. */
bool next_turn(struct turns *turns);

/* Sorts the values, and returns the one that far along them: 0.5 gives the median. */
double quantile(double *values, size_t count, double fraction);

#endif

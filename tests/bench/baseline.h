/*
 * The baseline benchmarks run one load on this build's programs and on those of another build, in
 * $RECADO_BASELINE. Each is in the file that has its load. Main thread only.
 */
#ifndef RECADO_TESTS_BENCH_BASELINE_H
#define RECADO_TESTS_BENCH_BASELINE_H

#include "tests/bench/figure.h"

enum build { OTHER_BUILD, THIS_BUILD, BUILDS };

/* The rounds are short, so that the two halves of a round find the machine in the same state. */
enum { BASELINE_ROUNDS = 7, BASELINE_ROUND_MS = 200 };

bool has_baseline(void);

/* Programs that are started from now on come from this build. */
void use_build(enum build build);

/* This does the same where a baseline is optional, and returns false if that build is missing. */
bool use_build_if_given(enum build build);

/* Prints this build's speed as a ratio to the other's, with each build's own figure above it. */
void print_baseline_rates(const char *what, const struct figure rates[BUILDS]);
void print_baseline_times(const char *what, const struct figure microseconds[BUILDS]);

#endif

#include "tests/bench/figure.h"

#include <stdio.h>
#include <stdlib.h>

#include "tests/support/files.h"
#include "tests/support/require.h"

static int compare(const void *a, const void *b)
{
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

double quantile(double *values, size_t count, double fraction)
{
    REQUIRE(count > 0, "nothing was measured");
    qsort(values, count, sizeof *values, compare);
    return values[(size_t)((double)(count - 1) * fraction)];
}

void figure_add(struct figure *figure, double value)
{
    REQUIRE(figure->count < MANY_ROUNDS, "a figure has more than %d rounds", MANY_ROUNDS);
    figure->rounds[figure->count++] = value;
}

/* The figure is passed by value, because the caller's rounds must stay in their order. */
static double quantile_of(struct figure figure, double fraction)
{
    return quantile(figure.rounds, figure.count, fraction);
}

double figure_median(const struct figure *figure)
{
    return quantile_of(*figure, 0.5);
}

struct figure figure_ratio(const struct figure *dividend, const struct figure *divisor)
{
    REQUIRE(dividend->count == divisor->count, "the rounds of a ratio are not paired");
    struct figure ratio = { 0 };
    for (size_t i = 0; i < dividend->count; i++)
        figure_add(&ratio, dividend->rounds[i] / divisor->rounds[i]);
    return ratio;
}

const struct figure *figure_higher(const struct figure *a, const struct figure *b)
{
    return figure_median(a) >= figure_median(b) ? a : b;
}

void print_figure(const char *what, const struct figure *figure, const char *unit)
{
    REQUIRE(figure->count >= FEW_ROUNDS, "'%s' has only %zu rounds", what, figure->count);
    double median = figure_median(figure);
    int decimals = median < 0.1 ? 3 : median < 10 ? 2 : median < 100 ? 1 : 0;
    printf("  %-58s %8.*f (%.*f to %.*f)%s%s\n", what, decimals, median, decimals,
           quantile_of(*figure, 0), decimals, quantile_of(*figure, 1), *unit ? " " : "", unit);
}

void print_millions(const char *what, const struct figure *rate)
{
    struct figure millions = { 0 };
    for (size_t i = 0; i < rate->count; i++)
        figure_add(&millions, rate->rounds[i] / 1e6);
    print_figure(what, &millions, "million/s");
}

void print_ratio(const char *what, const struct figure *dividend, const struct figure *divisor)
{
    struct figure ratio = figure_ratio(dividend, divisor);
    print_figure(what, &ratio, "");
}

void print_target(const char *what, const struct figure *figure, enum bound bound, double target)
{
    double median = figure_median(figure);
    bool met = bound == AT_LEAST ? median >= target : median <= target;
    print_figure(what, figure,
                 text_of("target: at %s %g, %s", bound == AT_LEAST ? "least" : "most", target,
                         met ? "met" : "MISSED"));
}

void print_ratio_target(const char *what, const struct figure *dividend,
                        const struct figure *divisor, enum bound bound, double target)
{
    struct figure ratio = figure_ratio(dividend, divisor);
    print_target(what, &ratio, bound, target);
}

bool next_turn(struct turns *turns)
{
    size_t round = turns->taken / turns->contenders, place = turns->taken % turns->contenders;
    turns->who = round % 2 ? turns->contenders - 1 - place : place;
    turns->taken++;
    return round < turns->rounds;
}

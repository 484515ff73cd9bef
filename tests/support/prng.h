/* A seed gives the same pseudo-random numbers on any system. One thread at a time uses a prng. */
#ifndef RECADO_TESTS_SUPPORT_PRNG_H
#define RECADO_TESTS_SUPPORT_PRNG_H

#include <stdint.h>
#include <stdlib.h>

struct prng {
    uint64_t state;
};

/* Returns $RECADO_SEED, or 1 if it is not set. */
static inline unsigned chosen_seed(void)
{
    const char *text = getenv("RECADO_SEED");
    return text ? (unsigned)strtoul(text, NULL, 10) : 1;
}

/* The generator is SplitMix64. */
static inline uint64_t prng_next(struct prng *prng)
{
    uint64_t mixed = prng->state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

/* Returns a number from 0 to bound - 1. */
static inline size_t prng_below(struct prng *prng, size_t bound)
{
    return (size_t)(prng_next(prng) % bound);
}

/*
 * Chooses how much of a stream arrives next: often a byte or two, but sometimes far more, so that a
 * long stream takes few pieces.
 */
static inline size_t prng_piece_len(struct prng *prng, size_t left)
{
    size_t most = prng_below(prng, 2) && left > 3 ? 3 : left;
    return left == 0 ? 0 : 1 + prng_below(prng, most);
}

#endif

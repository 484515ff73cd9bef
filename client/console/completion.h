/* The words that Tab can complete. It owns copies of them. One thread at a time. */
#ifndef RECADO_CLIENT_CONSOLE_COMPLETION_H
#define RECADO_CLIENT_CONSOLE_COMPLETION_H

#include "common/span.h"

enum { COMPLETION_MAX_WORDS = 256 };

/* Zero it first. */
struct completion {
    char *words[COMPLETION_MAX_WORDS];
    size_t added;
    bool ignores_case;
};

/* When it is full, the oldest word makes room. A word that is not safe to show is passed over. */
void completion_add(struct completion *completion, struct span word);
void completion_free(struct completion *completion);

struct completion_matches {
    const char *words[COMPLETION_MAX_WORDS]; /* borrowed until the next completion_add */
    size_t count;
    size_t shared_len; /* of the beginning that they all have; it ends at a whole character */
};

void completion_match(const struct completion *completion, struct span prefix,
                      struct completion_matches *matches);

#endif

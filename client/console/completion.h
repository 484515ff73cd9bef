/* A completion owns copies of the words that Tab completes. One thread at a time may use it. */
#ifndef RECADO_CLIENT_CONSOLE_COMPLETION_H
#define RECADO_CLIENT_CONSOLE_COMPLETION_H

#include "common/span.h"

enum { COMPLETION_MAX_WORDS = 256 };

/* A zeroed completion is empty. */
struct completion {
    char *words[COMPLETION_MAX_WORDS];
    size_t added;
    bool ignores_case;
};

/* A new word replaces the oldest if there is no room. A word that is unsafe to show is ignored. */
void completion_add(struct completion *completion, struct span word);
void completion_free(struct completion *completion);

struct completion_matches {
    const char *words[COMPLETION_MAX_WORDS]; /* They are borrowed until completion_add. */
    size_t count;
    size_t shared_len; /* All the words share this many bytes, which end at a whole character. */
};

void completion_match(const struct completion *completion, struct span prefix,
                      struct completion_matches *matches);

#endif

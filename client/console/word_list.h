/* A completion owns copies of the words that Tab completes. One thread at a time may use it. */
#ifndef RECADO_CLIENT_CONSOLE_WORD_LIST_H
#define RECADO_CLIENT_CONSOLE_WORD_LIST_H

#include "common/span.h"

enum { WORD_LIST_MAX = 256 };

/* A zeroed completion is empty. */
struct word_list {
    char *words[WORD_LIST_MAX];
    size_t added;
    bool ignores_case;
};

/* A new word replaces the oldest if there is no room. A word that is unsafe to show is ignored. */
void word_list_add(struct word_list *completion, struct span word);
void word_list_free(struct word_list *completion);

struct word_list_matches {
    const char *words[WORD_LIST_MAX]; /* They are borrowed until word_list_add. */
    size_t count;
    size_t shared_len; /* All the words share this many bytes, which end at a whole character. */
};

void word_list_match(const struct word_list *completion, struct span prefix,
                     struct word_list_matches *matches);

#endif

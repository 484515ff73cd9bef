#include "client/console/completion.h"

#include <stdlib.h>

#include "common/text.h"

static size_t word_count(const struct completion *completion)
{
    return MIN(completion->added, COMPLETION_MAX_WORDS);
}

void completion_add(struct completion *completion, struct span word)
{
    for (size_t i = 0; i < word_count(completion); i++)
        if (span_equal(word, span_of(completion->words[i])))
            return;
    char *copy = word.len > 0 && text_is_printable(word) ? strndup(word.data, word.len) : NULL;
    if (!copy)
        return;
    char **slot = &completion->words[completion->added++ % COMPLETION_MAX_WORDS];
    free(*slot);
    *slot = copy;
}

void completion_free(struct completion *completion)
{
    for (size_t i = 0; i < word_count(completion); i++)
        free(completion->words[i]);
}

static size_t shared_len(const char *a, const char *b, size_t max)
{
    size_t len = 0;
    while (len < max && a[len] == b[len])
        len++;
    while (len > 0 && ((unsigned char)a[len] & 0xc0) == 0x80)
        len--;
    return len;
}

void completion_match(const struct completion *completion, struct span prefix,
                      struct completion_matches *matches)
{
    matches->count = matches->shared_len = 0;
    for (size_t i = 0; i < word_count(completion); i++) {
        const char *word = completion->words[i];
        struct span front = { word, MIN(strlen(word), prefix.len) };
        if (!(completion->ignores_case ? span_equal_nocase : span_equal)(front, prefix))
            continue;
        matches->words[matches->count++] = word;
        matches->shared_len = matches->count == 1
                                  ? strlen(word)
                                  : shared_len(matches->words[0], word, matches->shared_len);
    }
}

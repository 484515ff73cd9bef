#include "client/console/word_list.h"

#include <stdlib.h>

#include "common/text.h"

static size_t word_count(const struct word_list *completion)
{
    return MIN(completion->added, WORD_LIST_MAX);
}

void word_list_add(struct word_list *completion, struct span word)
{
    for (size_t i = 0; i < word_count(completion); i++)
        if (span_equal(word, span_of(completion->words[i])))
            return;
    char *copy = word.len > 0 && text_is_printable(word) ? strndup(word.data, word.len) : NULL;
    if (!copy)
        return;
    char **slot = &completion->words[completion->added++ % WORD_LIST_MAX];
    free(*slot);
    *slot = copy;
}

void word_list_free(struct word_list *completion)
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

void word_list_match(const struct word_list *completion, struct span prefix,
                     struct word_list_matches *matches)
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

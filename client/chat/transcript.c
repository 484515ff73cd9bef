#include "client/chat/transcript.h"

#include <stdlib.h>
#include <time.h>

#include "common/json/json.h"
#include "common/text.h"

enum { MAX_SEEN = 65536, MAX_HELD_LINES = 65536, MAX_HELD_BYTES = 64 * 1024 * 1024 };

struct seen_post {
    struct table_link link;
    struct {
        int64_t date;
        uint64_t digest;
    } key;
};

struct held_line {
    int64_t date;
    size_t arrival;
    char *text;
};

static struct span key_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, struct seen_post, link)->key);
}

bool transcript_init(struct transcript *transcript, struct console *console)
{
    *transcript = (struct transcript){ console, .ring = calloc(MAX_SEEN, sizeof(struct seen_post)),
                                       .is_holding = true };
    return table_init(&transcript->seen, key_of) && transcript->ring;
}

void transcript_free(struct transcript *transcript)
{
    transcript_release(transcript);
    table_free(&transcript->seen, NULL);
    free(transcript->ring);
}

static int compare_lines(const void *a, const void *b)
{
    const struct held_line *x = a, *y = b;
    if (x->date != y->date)
        return x->date < y->date ? -1 : 1;
    return x->arrival < y->arrival ? -1 : 1;
}

void transcript_release(struct transcript *transcript)
{
    if (transcript->held_count > 0)
        qsort(transcript->held, transcript->held_count, sizeof *transcript->held, compare_lines);
    for (size_t i = 0; i < transcript->held_count; i++) {
        console_print(transcript->console, "%s", transcript->held[i].text);
        free(transcript->held[i].text);
    }
    free(transcript->held);
    transcript->held = NULL;
    transcript->held_count = 0;
    transcript->is_holding = false;
}

/* The digest is FNV-1a. */
static uint64_t digest_of(struct span bytes)
{
    uint64_t digest = UINT64_C(0xcbf29ce484222325);
    for (size_t i = 0; i < bytes.len; i++)
        digest = (digest ^ (unsigned char)bytes.data[i]) * UINT64_C(0x100000001b3);
    return digest;
}

bool transcript_is_new(struct transcript *transcript, struct span topic, const struct post *post)
{
    /* The digest is of decoded values, since another broker may encode its copy differently. */
    struct writer content = { 0 };
    put(&content, post->is_copy ? TOPIC_ALL : topic);
    put(&content, SPAN("\0"));
    put_json_unquoted(&content, post->sender);
    put(&content, SPAN("\0"));
    put_json_unquoted(&content, post->text);
    struct seen_post seen = { .key = { post->date, digest_of(written(&content)) } };
    writer_free(&content);
    if (table_find(&transcript->seen, BYTES_OF(seen.key)))
        return false;
    struct seen_post *place = &transcript->ring[transcript->seen_count % MAX_SEEN];
    if (transcript->seen_count++ >= MAX_SEEN)
        table_remove(&transcript->seen, &place->link);
    *place = seen;
    table_insert(&transcript->seen, &place->link);
    return true;
}

static void put_escaped(struct writer *line, struct span text)
{
    char *room = buffer_reserve(&line->buffer, ESCAPED_SIZE(text.len));
    line->failed |= !room;
    if (room)
        buffer_commit(&line->buffer, strlen(text_escape(text, room, ESCAPED_SIZE(text.len))));
}

static void put_line(struct writer *line, struct console *console, struct span topic,
                     const struct post *post)
{
    char prefix[32];
    struct tm parts = { 0 };
    localtime_r(&(time_t){ (time_t)(post->date / 1000) }, &parts);
    put(line, (struct span){ prefix, strftime(prefix, sizeof prefix, "[%H:%M:%S] ", &parts) });

    struct writer plain = { 0 };
    put_json_unquoted(&plain, post->sender);
    console_remember(console, written(&plain));
    enum topic_kind kind = post->is_copy ? TOPIC_IS_ALL : topic_kind(topic);
    if (kind != TOPIC_IS_ALL) {
        put_text(&plain, kind == TOPIC_IS_GROUP ? " @" : " -> ");
        put(&plain, topic_addressee(topic));
    }
    put_text(&plain, ": ");
    put_json_unquoted(&plain, post->text);
    put_escaped(line, written(&plain));
    put_text(line, "\n");
    writer_free(&plain);
}

static bool hold(struct transcript *transcript, const char *text, int64_t date)
{
    if (!transcript->held)
        transcript->held = malloc(MAX_HELD_LINES * sizeof *transcript->held);
    transcript->held_bytes += strlen(text);
    bool fits = transcript->held && transcript->held_count < MAX_HELD_LINES &&
                transcript->held_bytes < MAX_HELD_BYTES;
    char *copy = fits ? strdup(text) : NULL;
    if (copy) {
        transcript->held[transcript->held_count] =
            (struct held_line){ date, transcript->held_count, copy };
        transcript->held_count++;
    }
    return copy;
}

void transcript_show(struct transcript *transcript, struct span topic, const struct post *post)
{
    struct writer line = { 0 };
    put_line(&line, transcript->console, topic, post);
    if (!transcript->is_holding || !hold(transcript, written_text(&line), post->date)) {
        transcript_release(transcript);
        console_print(transcript->console, "%s", written_text(&line));
    }
    writer_free(&line);
}

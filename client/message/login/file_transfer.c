#include "client/message/login/file_transfer.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/message/display.h"
#include "client/message/source_file.h"
#include "common/clock.h"
#include "common/new_file.h"

enum { CHUNKS_IN_FLIGHT = 8, UPLOAD_TRIES = 6 };

struct transfer {
    struct link *link;
    const struct order *order;
    uint64_t size;
    uint64_t done; /* chunks that the other end has answered for */
    struct sha256 hash;
    struct progress progress;
    struct message_reply outcome; /* once it has one */
    struct error *err;
};

static uint64_t chunks_of(uint64_t size)
{
    return (size + LOGIN_CHUNK - 1) / LOGIN_CHUNK;
}

static size_t chunk_len(const struct transfer *transfer, uint64_t index)
{
    return (size_t)MIN(transfer->size - index * LOGIN_CHUNK, LOGIN_CHUNK);
}

static void count_chunk(struct transfer *transfer)
{
    transfer->done++;
    progress_show(&transfer->progress, MIN(transfer->done * LOGIN_CHUNK, transfer->size));
}

/* Replies are still on their way, so the connection is of no more use. */
static enum link_event give_up(struct transfer *transfer, struct message_reply outcome)
{
    transfer->outcome = outcome;
    link_hang_up(transfer->link);
    return LINK_CANCELLED;
}

/* LINK_FRAME only for a reply with that word. */
static enum link_event await_word(struct transfer *transfer, enum login_word word,
                                  struct login_frame *reply)
{
    enum link_event event = link_await(transfer->link, reply, transfer->err);
    return event != LINK_FRAME || reply->word == word
               ? event
               : give_up(transfer, link_result(reply, word, transfer->err));
}

static enum link_event send_chunks(struct transfer *transfer, int source)
{
    static char chunk[LOGIN_CHUNK];
    const char *path = transfer->order->file;
    struct login_frame reply;
    link_say(transfer->link, (struct login_frame){ LOGIN_UPLOAD, transfer->order->user,
                                                   .file = span_of(path), .size = transfer->size });
    enum link_event event = await_word(transfer, LOGIN_OK, &reply);
    transfer->done = 0;
    for (uint64_t sent = 0, count = chunks_of(transfer->size);
         event == LINK_FRAME && transfer->done < count;) {
        if (sent == count || sent == transfer->done + CHUNKS_IN_FLIGHT) {
            if ((event = await_word(transfer, LOGIN_OK, &reply)) == LINK_FRAME)
                count_chunk(transfer);
            continue;
        }
        struct span bytes = { chunk, chunk_len(transfer, sent) };
        if (source_read(source, path, sent++ * LOGIN_CHUNK, chunk, bytes.len, transfer->err) < 0)
            return give_up(transfer, FAILED_REPLY);
        sha256_add(&transfer->hash, bytes);
        link_say(transfer->link, (struct login_frame){ LOGIN_DATA, .chunk = bytes });
    }
    return event;
}

/* LINK_LOST: the connection took the upload with it. */
static enum link_event try_upload(struct transfer *transfer, int source, uint64_t serial)
{
    struct link *link = transfer->link;
    const struct order *order = transfer->order;
    if (link_insist(link, clock_after(link->settings->timeout_ms), transfer->err) < 0)
        return LINK_CANCELLED;
    enum link_event event = send_chunks(transfer, source);
    struct hex_digest digest = sha256_finish(&transfer->hash);
    if (event != LINK_FRAME)
        return event;
    struct login_frame reply,
        request = { LOGIN_SENDATTACH,     order->user,          .text = order->text,
                    span_of(order->file), span_of(digest.text), .number = serial };
    link_say(link, request);
    event = link_await(link, &reply, transfer->err);
    bool is_repeated = event == LINK_LOST;
    if (is_repeated ? !link_call(link, request, true, NULL, &reply, transfer->err)
                    : event != LINK_FRAME)
        return LINK_CANCELLED;
    transfer->outcome = link_result(&reply, LOGIN_OK, transfer->err);
    return is_repeated && transfer->outcome.result == RESULT_FAILED ? LINK_LOST : LINK_FRAME;
}

struct message_reply upload_file(struct link *link, const struct order *order, struct error *err)
{
    struct transfer transfer = { link, order, .outcome = FAILED_REPLY, err };
    int source = source_open(order->file, &transfer.size, err);
    if (source < 0)
        return FAILED_REPLY;
    transfer.progress = (struct progress){ link->console, .total = transfer.size };
    uint64_t serial = ++link->serial;
    for (int tries = 1; try_upload(&transfer, source, serial) == LINK_LOST && tries < UPLOAD_TRIES;
         tries++)
        continue;
    progress_end(&transfer.progress);
    close(source);
    return transfer.outcome;
}

static enum link_event receive_chunks(struct transfer *transfer, uint64_t key,
                                      struct new_file *file)
{
    for (uint64_t asked = transfer->done, count = chunks_of(transfer->size); transfer->done < count;
         count_chunk(transfer)) {
        while (asked < MIN(count, transfer->done + CHUNKS_IN_FLIGHT))
            link_say(transfer->link,
                     (struct login_frame){ LOGIN_READ, .number = key, .index = asked++ });
        struct login_frame reply;
        enum link_event event = await_word(transfer, LOGIN_DATA, &reply);
        if (event != LINK_FRAME)
            return event;
        if (reply.chunk.len != chunk_len(transfer, transfer->done))
            return give_up(transfer,
                           fail_with(transfer->err, "the server sent a chunk of the wrong length"));
        if (new_file_write(file, reply.chunk, transfer->err) < 0)
            return give_up(transfer, FAILED_REPLY);
        sha256_add(&transfer->hash, reply.chunk);
    }
    return LINK_FRAME;
}

static bool receive_file(struct transfer *transfer, uint64_t key, struct span digest,
                         struct new_file *file)
{
    struct link *link = transfer->link;
    enum link_event event = LINK_LOST;
    int64_t deadline = clock_after(link->settings->timeout_ms);
    while (event == LINK_LOST && clock_ms() < deadline &&
           link_insist(link, deadline, transfer->err) == 0) {
        uint64_t done_before = transfer->done;
        event = receive_chunks(transfer, key, file);
        if (transfer->done > done_before)
            deadline = clock_after(link->settings->timeout_ms);
    }
    progress_end(&transfer->progress);
    bool is_true = span_equal(span_of(sha256_finish(&transfer->hash).text), digest);
    if (event == LINK_FRAME && !is_true)
        error_set(transfer->err, "the file does not match its SHA-256");
    return event == LINK_FRAME && is_true && new_file_commit(file, transfer->err) == 0;
}

static bool fetch(struct link *link, const struct order *order, struct new_file *file,
                  struct error *err)
{
    struct login_frame reply, find = { LOGIN_FIND, order->user, .file = span_of(order->file) };
    if (!link_call(link, find, true, NULL, &reply, err) ||
        link_result(&reply, LOGIN_FILE, err).result != RESULT_OK)
        return false;
    struct hex_digest digest;
    snprintf(digest.text, sizeof digest.text, "%.*s", SPAN_ARGS(reply.digest));
    struct transfer transfer = { link, order, reply.size,
                                 .progress = { link->console, .total = reply.size }, .err = err };
    struct login_frame fetched = { LOGIN_FETCHED, .number = reply.number };
    if (!receive_file(&transfer, fetched.number, span_of(digest.text), file))
        return false;
    struct error ignored; /* the file is here, and the server's copy expires in any case */
    link_call(link, fetched, true, NULL, &reply, &ignored);
    return true;
}

struct message_reply download_file(struct link *link, const struct order *order, struct error *err)
{
    struct new_file file;
    bool is_here =
        new_file_open(&file, order->local, DEFFILEMODE, err) == 0 && fetch(link, order, &file, err);
    new_file_close(&file);
    return (struct message_reply){ .result = is_here ? RESULT_OK : RESULT_FAILED };
}

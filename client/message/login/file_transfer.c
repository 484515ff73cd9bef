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
    struct server_conn *conn;
    const struct parsed_command *command;
    uint64_t size;
    uint64_t done; /* The server has answered for this many chunks. */
    struct sha256 hash;
    struct progress progress;
    struct message_reply outcome; /* It is set when the transfer ends. */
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

/* The connection is closed, because replies to the aborted transfer are still on their way. */
static enum wait_result abort_transfer(struct transfer *transfer, struct message_reply outcome)
{
    transfer->outcome = outcome;
    server_conn_close(transfer->conn);
    return WAIT_CANCELLED;
}

/* The result is WAIT_FRAME only if the reply has the expected word. */
static enum wait_result await_word(struct transfer *transfer, enum login_word word,
                                   struct login_frame *reply)
{
    enum wait_result event = server_conn_await(transfer->conn, reply, transfer->err);
    return event != WAIT_FRAME || reply->word == word
               ? event
               : abort_transfer(transfer, reply_result(reply, word, transfer->err));
}

static enum wait_result send_chunks(struct transfer *transfer, int source)
{
    static char chunk[LOGIN_CHUNK];
    const char *path = transfer->command->file;
    struct login_frame reply;
    server_conn_send(transfer->conn,
                     (struct login_frame){ LOGIN_UPLOAD, transfer->command->user,
                                           .file = span_of(path), .size = transfer->size });
    enum wait_result event = await_word(transfer, LOGIN_OK, &reply);
    transfer->done = 0;
    for (uint64_t sent = 0, count = chunks_of(transfer->size);
         event == WAIT_FRAME && transfer->done < count;) {
        if (sent == count || sent == transfer->done + CHUNKS_IN_FLIGHT) {
            if ((event = await_word(transfer, LOGIN_OK, &reply)) == WAIT_FRAME)
                count_chunk(transfer);
            continue;
        }
        struct span bytes = { chunk, chunk_len(transfer, sent) };
        if (source_read(source, path, sent++ * LOGIN_CHUNK, chunk, bytes.len, transfer->err) < 0)
            return abort_transfer(transfer, FAILED_REPLY);
        sha256_add(&transfer->hash, bytes);
        server_conn_send(transfer->conn, (struct login_frame){ LOGIN_DATA, .chunk = bytes });
    }
    return event;
}

/* WAIT_LOST means that the upload was lost with the connection, and may be tried again. */
static enum wait_result try_upload(struct transfer *transfer, int source, uint64_t serial)
{
    struct server_conn *conn = transfer->conn;
    const struct parsed_command *command = transfer->command;
    if (server_conn_retry(conn, clock_after(conn->settings->timeout_ms), transfer->err) < 0)
        return WAIT_CANCELLED;
    enum wait_result event = send_chunks(transfer, source);
    struct hex_digest digest = sha256_finish(&transfer->hash);
    if (event != WAIT_FRAME)
        return event;
    struct login_frame reply,
        request = { LOGIN_SENDATTACH,       command->user,        .text = command->text,
                    span_of(command->file), span_of(digest.text), .number = serial };
    server_conn_send(conn, request);
    event = server_conn_await(conn, &reply, transfer->err);
    bool is_repeated = event == WAIT_LOST;
    struct error cause = *transfer->err, ignored;
    if (is_repeated ? !server_conn_request(conn, request, true, NULL, &reply, &ignored)
                    : event != WAIT_FRAME) {
        error_set(transfer->err, ERROR_NO_REPLY "%s", cause.text);
        return WAIT_CANCELLED;
    }
    transfer->outcome = reply_result(&reply, LOGIN_OK, transfer->err);
    return is_repeated && transfer->outcome.result == RESULT_FAILED ? WAIT_LOST : WAIT_FRAME;
}

struct message_reply upload_file(struct server_conn *conn, const struct parsed_command *command,
                                 struct error *err)
{
    struct transfer transfer = { conn, command, .outcome = FAILED_REPLY, err };
    int source = source_open(command->file, &transfer.size, err);
    if (source < 0)
        return FAILED_REPLY;
    transfer.progress = (struct progress){ conn->console, .total = transfer.size };
    uint64_t serial = ++conn->serial;
    for (int tries = 1; try_upload(&transfer, source, serial) == WAIT_LOST && tries < UPLOAD_TRIES;
         tries++)
        continue;
    progress_end(&transfer.progress);
    close(source);
    return transfer.outcome;
}

static enum wait_result receive_chunks(struct transfer *transfer, uint64_t key,
                                       struct new_file *file)
{
    for (uint64_t asked = transfer->done, count = chunks_of(transfer->size); transfer->done < count;
         count_chunk(transfer)) {
        while (asked < MIN(count, transfer->done + CHUNKS_IN_FLIGHT))
            server_conn_send(transfer->conn,
                             (struct login_frame){ LOGIN_READ, .number = key, .index = asked++ });
        struct login_frame reply;
        enum wait_result event = await_word(transfer, LOGIN_DATA, &reply);
        if (event != WAIT_FRAME)
            return event;
        if (reply.chunk.len != chunk_len(transfer, transfer->done))
            return abort_transfer(
                transfer, fail_with(transfer->err, "the server sent a chunk of the wrong length"));
        if (new_file_write(file, reply.chunk, transfer->err) < 0)
            return abort_transfer(transfer, FAILED_REPLY);
        sha256_add(&transfer->hash, reply.chunk);
    }
    return WAIT_FRAME;
}

static bool receive_file(struct transfer *transfer, uint64_t key, struct span digest,
                         struct new_file *file)
{
    struct server_conn *conn = transfer->conn;
    enum wait_result event = WAIT_LOST;
    int64_t deadline = clock_after(conn->settings->timeout_ms);
    while (event == WAIT_LOST && clock_ms() < deadline &&
           server_conn_retry(conn, deadline, transfer->err) == 0) {
        uint64_t done_before = transfer->done;
        event = receive_chunks(transfer, key, file);
        if (transfer->done > done_before)
            deadline = clock_after(conn->settings->timeout_ms);
    }
    progress_end(&transfer->progress);
    bool digest_matches = span_equal(span_of(sha256_finish(&transfer->hash).text), digest);
    if (event == WAIT_FRAME && !digest_matches)
        error_set(transfer->err, "the file does not match its SHA-256");
    return event == WAIT_FRAME && digest_matches && new_file_commit(file, transfer->err) == 0;
}

static bool fetch(struct server_conn *conn, const struct parsed_command *command,
                  struct new_file *file, struct error *err)
{
    struct login_frame reply, find = { LOGIN_FIND, command->user, .file = span_of(command->file) };
    if (!server_conn_request(conn, find, true, NULL, &reply, err) ||
        reply_result(&reply, LOGIN_FILE, err).result != RESULT_OK)
        return false;
    struct hex_digest digest;
    snprintf(digest.text, sizeof digest.text, "%.*s", SPAN_ARGS(reply.digest));
    struct transfer transfer = { conn, command, reply.size,
                                 .progress = { conn->console, .total = reply.size }, .err = err };
    struct login_frame fetched = { LOGIN_FETCHED, .number = reply.number };
    if (!receive_file(&transfer, fetched.number, span_of(digest.text), file))
        return false;
    struct error ignored; /* The file is saved, and the server's copy expires in any case. */
    server_conn_request(conn, fetched, true, NULL, &reply, &ignored);
    return true;
}

struct message_reply download_file(struct server_conn *conn, const struct parsed_command *command,
                                   struct error *err)
{
    struct new_file file;
    bool is_saved = new_file_open(&file, command->local, DEFFILEMODE, err) == 0 &&
                    fetch(conn, command, &file, err);
    new_file_close(&file);
    return REPLY_OF(is_saved ? RESULT_OK : RESULT_FAILED);
}

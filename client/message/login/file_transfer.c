#include "client/message/login/file_transfer.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/message/source_file.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/new_file.h"

enum { CHUNKS_IN_FLIGHT = 8, UPLOAD_TRIES = 6 };

struct transfer {
    struct server_conn *conn;
    uint64_t size;
    uint64_t done; /* The server has answered for this many chunks. */
    struct hex_digest digest;
    struct sha256 hash;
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
    struct server_hooks *hooks = transfer->conn->hooks;
    if (hooks->progress)
        hooks->progress(hooks, MIN(transfer->done * LOGIN_CHUNK, transfer->size), transfer->size);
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

struct upload {
    struct transfer transfer;
    struct login_frame message;
    const char *path;
    int source;
    char *chunk;
};

static int read_chunk(struct upload *upload, uint64_t index, struct span *bytes)
{
    *bytes = (struct span){ upload->chunk, chunk_len(&upload->transfer, index) };
    return source_read(upload->source, upload->path, index * LOGIN_CHUNK, upload->chunk, bytes->len,
                       upload->transfer.err);
}

/* The digest comes first, because the server knows an interrupted upload by it. */
static int hash_source(struct upload *upload)
{
    struct transfer *transfer = &upload->transfer;
    struct span bytes;
    int rc = 0;
    for (uint64_t index = 0; rc == 0 && index < chunks_of(transfer->size); index++) {
        if (!io_pause(0, transfer->conn->cancel_fd))
            rc = error_set(transfer->err, "interrupted");
        else if ((rc = read_chunk(upload, index, &bytes)) == 0)
            sha256_add(&transfer->hash, bytes);
    }
    transfer->digest = sha256_finish(&transfer->hash);
    return rc;
}

static enum wait_result send_chunks(struct upload *upload)
{
    struct transfer *transfer = &upload->transfer;
    struct login_frame reply, request = upload->message;
    uint64_t stored = 0;
    request.word = transfer->conn->version == 1 ? LOGIN_UPLOAD : LOGIN_ATTACH;
    server_conn_send(transfer->conn, request);
    enum wait_result event = await_word(transfer, LOGIN_OK, &reply);
    if (event == WAIT_FRAME && request.word == LOGIN_ATTACH &&
        (!span_to_number(reply.text, transfer->size, &stored) ||
         (stored % LOGIN_CHUNK != 0 && stored != transfer->size)))
        return abort_transfer(transfer,
                              fail_with(transfer->err, "the server's reply makes no sense"));
    transfer->done = chunks_of(stored);
    for (uint64_t sent = transfer->done, count = chunks_of(transfer->size);
         event == WAIT_FRAME && transfer->done < count;) {
        struct span bytes;
        if (sent == count || sent == transfer->done + CHUNKS_IN_FLIGHT) {
            if ((event = await_word(transfer, LOGIN_OK, &reply)) == WAIT_FRAME)
                count_chunk(transfer);
        } else if (read_chunk(upload, sent++, &bytes) < 0) {
            return abort_transfer(transfer, FAILED_REPLY);
        } else {
            server_conn_send(transfer->conn, (struct login_frame){ LOGIN_DATA, .chunk = bytes });
        }
    }
    return event;
}

/* WAIT_LOST means that the connection was lost, and that the upload may be tried again. */
static enum wait_result try_upload(struct upload *upload)
{
    struct transfer *transfer = &upload->transfer;
    struct server_conn *conn = transfer->conn;
    enum wait_result event = send_chunks(upload);
    if (event != WAIT_FRAME)
        return event;
    struct login_frame reply;
    server_conn_send(conn, upload->message);
    event = server_conn_await(conn, &reply, transfer->err);
    bool is_repeated = event == WAIT_LOST;
    struct error cause = *transfer->err, ignored;
    if (is_repeated ? !server_conn_request(conn, upload->message, true, NULL, &reply, &ignored)
                    : event != WAIT_FRAME) {
        error_set(transfer->err, ERROR_NO_REPLY "%s", cause.text);
        return WAIT_CANCELLED;
    }
    transfer->outcome = reply_result(&reply, LOGIN_OK, transfer->err);
    return is_repeated && transfer->outcome.result == RESULT_FAILED ? WAIT_LOST : WAIT_FRAME;
}

/* A try that gets further than any before it is free, so a long upload survives many cuts. */
static void upload_with_retries(struct upload *upload)
{
    struct transfer *transfer = &upload->transfer;
    struct server_conn *conn = transfer->conn;
    uint64_t furthest = 0;
    for (int tries = 0;
         tries < UPLOAD_TRIES &&
         server_conn_retry(conn, clock_after(conn->settings->timeout_ms), transfer->err) == 0 &&
         try_upload(upload) == WAIT_LOST;) {
        tries = transfer->done > furthest && conn->version > 1 ? 0 : tries + 1;
        furthest = MAX(furthest, transfer->done);
    }
}

struct message_reply upload_file(struct server_conn *conn, struct login_frame message,
                                 const char *path, struct error *err)
{
    static char chunk[LOGIN_CHUNK];
    struct upload upload = {
        { conn, .outcome = FAILED_REPLY, err }, message, path, .chunk = chunk
    };
    struct transfer *transfer = &upload.transfer;
    if ((upload.source = source_open(path, &transfer->size, err)) < 0)
        return FAILED_REPLY;
    if (hash_source(&upload) == 0) {
        upload.message.word = conn->version == 1 ? LOGIN_SENDATTACH : LOGIN_POST;
        upload.message.file = span_of(base_name(path));
        upload.message.size = transfer->size;
        upload.message.digest = span_of(transfer->digest.text);
        if (check_frame(&upload.message, err) == 0)
            upload_with_retries(&upload);
    }
    close(upload.source);
    return transfer->outcome;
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

static bool receive_file(struct transfer *transfer, uint64_t key, struct new_file *file)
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
    bool digest_matches = strcmp(sha256_finish(&transfer->hash).text, transfer->digest.text) == 0;
    if (event == WAIT_FRAME && !digest_matches)
        error_set(transfer->err, "the file does not match its SHA-256");
    return event == WAIT_FRAME && digest_matches && new_file_commit(file, transfer->err) == 0;
}

/* The request is a STAT or a FIND. */
static bool fetch(struct server_conn *conn, struct login_frame request, struct new_file *file,
                  struct error *err)
{
    struct login_frame reply;
    if (!server_conn_request(conn, request, true, NULL, &reply, err))
        return false;
    /* The sender may have typed a path, of which only the base name reached the server. */
    const char *slash =
        request.word == LOGIN_FIND ? memrchr(request.file.data, '/', request.file.len) : NULL;
    if (reply.word == LOGIN_FAIL && slash && slash + 1 < request.file.data + request.file.len) {
        span_take(&request.file, (size_t)(slash + 1 - request.file.data));
        if (!server_conn_request(conn, request, true, NULL, &reply, err))
            return false;
    }
    if (reply_result(&reply, LOGIN_FILE, err).result != RESULT_OK)
        return false;
    struct transfer transfer = { conn, reply.size, .err = err };
    snprintf(transfer.digest.text, sizeof transfer.digest.text, "%.*s", SPAN_ARGS(reply.digest));
    struct login_frame fetched = { LOGIN_FETCHED, .number = reply.number };
    if (!receive_file(&transfer, fetched.number, file))
        return false;
    struct error ignored; /* The file is saved, and the server's copy expires in any case. */
    if (conn->version == 1)
        server_conn_ask(conn, fetched, true, NULL, &ignored);
    return true;
}

static struct message_reply save(struct server_conn *conn, struct login_frame request,
                                 const char *path, struct error *err)
{
    struct new_file file;
    bool is_saved =
        new_file_open(&file, path, DEFFILEMODE, err) == 0 && fetch(conn, request, &file, err);
    new_file_close(&file);
    return REPLY_OF(is_saved ? RESULT_OK : RESULT_FAILED);
}

struct message_reply download_file(struct server_conn *conn, uint64_t key, const char *path,
                                   struct error *err)
{
    return server_conn_need_version_2(conn, "keys of attachments", err) < 0
               ? FAILED_REPLY
               : save(conn, (struct login_frame){ LOGIN_STAT, .number = key }, path, err);
}

struct message_reply download_by_name(struct server_conn *conn, struct span sender,
                                      const char *file, const char *path, struct error *err)
{
    return save(conn, (struct login_frame){ LOGIN_FIND, sender, .file = span_of(file) }, path, err);
}

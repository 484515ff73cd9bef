#include "client/message/login/getfile.h"

#include "client/message/login/file_transfer.h"
#include "client/message/login/requests.h"

enum { COLUMN_KEY, COLUMN_SENDER, COLUMN_RECIPIENT, COLUMN_NAME };

static bool was_fetched(const struct fetched_keys *fetched, uint64_t key)
{
    for (size_t i = 0; i < MIN(fetched->added, LISTED_FILES_MAX); i++)
        if (fetched->keys[i] == key)
            return true;
    return false;
}

static struct span after_last_slash(struct span path)
{
    while (memchr(path.data, '/', path.len))
        span_cut(&path, '/');
    return path;
}

/* An older client sends a whole path, and this one its base name, so either may be asked for. */
static bool matches(const struct login_frame *row, const struct parsed_command *command,
                    const char *reader)
{
    struct span name = row->columns[COLUMN_NAME], wanted = span_of(command->file);
    struct span recipient = row->columns[COLUMN_RECIPIENT];
    return (command->user.len == 0 || span_equal(command->user, row->columns[COLUMN_SENDER]) ||
            (span_equal(command->user, recipient) && !span_equal(recipient, span_of(reader)))) &&
           (span_equal(name, wanted) || span_equal(name, after_last_slash(wanted)) ||
            span_equal(after_last_slash(name), wanted));
}

/* Returns 0 if none matches. Keys rise, so the newest attachment has the highest. */
static uint64_t choose_key(const struct rows *rows, const struct fetched_keys *fetched,
                           const struct parsed_command *command, const char *reader)
{
    uint64_t newest = 0, newest_unfetched = 0, key = 0;
    struct span rest = buffer_span(&rows->frames);
    for (struct login_frame row; rows_next(&rest, &row);) {
        if (!matches(&row, command, reader) ||
            !span_to_number(row.columns[COLUMN_KEY], INT64_MAX, &key))
            continue;
        newest = MAX(newest, key);
        if (!was_fetched(fetched, key))
            newest_unfetched = MAX(newest_unfetched, key);
    }
    return newest_unfetched ? newest_unfetched : newest;
}

struct message_reply run_getfile(struct server_conn *conn, struct fetched_keys *fetched,
                                 const struct parsed_command *command, struct error *err)
{
    bool has_sender = command->user.len > 0;
    if (conn->version == 1 && has_sender)
        return download_by_name(conn, command->user, command->file, command->local, err);
    if (server_conn_need_version_2(conn, "GETFILE without a user", err) < 0)
        return FAILED_REPLY;
    struct rows rows = { 0 };
    struct message_reply reply = request_list(conn, "FILES", SPAN(""), &rows, err);
    uint64_t key = choose_key(&rows, fetched, command, conn->user);
    buffer_free(&rows.frames);
    if (reply.result != RESULT_OK)
        return reply;
    if (key == 0 && has_sender &&
        reply.id >= LISTED_FILES_MAX) /* It may be too old for the list. */
        return download_by_name(conn, command->user, command->file, command->local, err);
    if (key == 0)
        return fail_with(err, "there is no such attachment, or it has expired; FILES lists them");
    reply = download_file(conn, key, command->local, err);
    if (reply.result == RESULT_OK && !was_fetched(fetched, key))
        fetched->keys[fetched->added++ % LISTED_FILES_MAX] = key;
    return reply;
}

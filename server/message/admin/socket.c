#include "server/message/admin/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"
#include "common/new_file.h"

enum {
    REQUEST_MS = 1000,
    ANSWER_MS = 30000,
    BACKLOG = 16,
    SHORTAGE_RETRY_MS = 100,
    READ_SIZE = 65536
};

/* A socket's path is short, so it is reached through its directory, which the caller closes. */
static int locate(const char *store_path, struct sockaddr_un *address)
{
    char path[PATH_MAX];
    const char *name = NULL;
    int directory = realpath(store_path, path) ? open_parent(path, O_PATH, &name) : -1;
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    size_t room = sizeof address->sun_path;
    if (directory < 0 || (size_t)snprintf(address->sun_path, room, "/proc/self/fd/%d/%s.sock",
                                          directory, name) < room)
        return directory;
    close(directory);
    errno = ENAMETOOLONG;
    return -1;
}

static void remove_socket(const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISSOCK(status.st_mode))
        unlink(path);
}

int admin_listen(const char *store_path, struct error *err)
{
    struct sockaddr_un address;
    int directory = locate(store_path, &address);
    int fd = directory < 0 ? -1 : socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0)
        remove_socket(address.sun_path);
    bool listens = fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
                   chmod(address.sun_path, S_IRUSR | S_IWUSR) == 0 && listen(fd, BACKLOG) == 0;
    if (!listens)
        error_sys(err, "the operator's commands need this server stopped: cannot make %s.sock",
                  store_path);
    if (!listens && fd >= 0)
        close(fd);
    if (directory >= 0)
        close(directory);
    return listens ? fd : -1;
}

void admin_stop_listening(int listener, const char *store_path)
{
    struct sockaddr_un address;
    close(listener);
    int directory = locate(store_path, &address);
    if (directory < 0)
        return;
    remove_socket(address.sun_path);
    close(directory);
}

/* The frame borrows from *bytes. The decoder limits each field, and so how far that grows. */
static bool read_frame(int fd, struct buffer *bytes, uint64_t timeout_ms, struct login_frame *frame)
{
    int64_t deadline = clock_after(timeout_ms);
    enum frame_status status = FRAME_NEED_MORE;
    while (status == FRAME_NEED_MORE) {
        char *room = buffer_reserve(bytes, READ_SIZE);
        ssize_t got = room ? net_receive(fd, room, READ_SIZE, deadline, NO_CANCEL) : -1;
        if (got <= 0)
            return false;
        buffer_commit(bytes, (size_t)got);
        struct span in = buffer_span(bytes);
        status = login_decode(&in, frame);
    }
    return status == FRAME_READY && !frame->fault;
}

static bool write_frame(int fd, const struct login_frame *frame)
{
    struct buffer bytes = { 0 };
    bool is_written = !login_encode(frame, &bytes) &&
                      net_send_all(fd, buffer_span(&bytes), clock_after(REQUEST_MS)) == 0;
    buffer_free(&bytes);
    return is_written;
}

void admin_serve(int listener, const struct server_context *context)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0 && net_is_shortage(errno))
        io_pause(SHORTAGE_RETRY_MS, context->stop_fd);
    if (fd < 0)
        return;
    struct buffer bytes = { 0 };
    struct login_frame request;
    if (read_frame(fd, &bytes, REQUEST_MS, &request)) {
        struct admin_answer answer = admin_apply(context->store, &request);
        bool is_done = answer.result == RESULT_OK;
        if (is_done)
            admin_log(&request);
        write_frame(fd,
                    &(struct login_frame){ is_done ? LOGIN_OK : LOGIN_FAIL, .result = answer.result,
                                           .text = span_of(answer.text) });
    }
    buffer_free(&bytes);
    close(fd);
}

/* A server of the first release closes the connection at any other word. */
static bool is_in_first_release(enum login_word word)
{
    return word == LOGIN_REGISTER || word == LOGIN_PASSWORD || word == LOGIN_UNREGISTER;
}

int admin_send(const char *store_path, const struct login_frame *request,
               struct admin_answer *answer, struct error *err)
{
    struct sockaddr_un address;
    int directory = locate(store_path, &address);
    if (directory < 0)
        return 1;
    struct buffer bytes = { 0 };
    struct login_frame reply = { .word = LOGIN_FAIL, .text = SPAN(""), .result = RESULT_FAILED };
    int rc = 0, fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) < 0)
        rc = errno == ENOENT || errno == ECONNREFUSED
                 ? 1
                 : error_sys(err, "cannot reach the server at %s.sock", store_path);
    else if (!write_frame(fd, request) || !read_frame(fd, &bytes, ANSWER_MS, &reply))
        rc = error_set(
            err, "the server did not answer, and may have acted%s",
            is_in_first_release(request->word)
                ? ""
                : "; an older server does not know this request, so restart it with this release");
    if (rc == 0) {
        answer->result = reply.word == LOGIN_OK     ? RESULT_OK
                         : reply.word == LOGIN_FAIL ? reply.result
                                                    : RESULT_FAILED;
        snprintf(answer->text, sizeof answer->text, "%.*s", SPAN_ARGS(reply.text));
    }
    buffer_free(&bytes);
    if (fd >= 0)
        close(fd);
    close(directory);
    return rc;
}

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
#include "common/log.h"
#include "common/net/socket.h"
#include "common/new_file.h"

enum { REQUEST_MS = 1000, ANSWER_MS = 30000, BACKLOG = 16, SHORTAGE_RETRY_MS = 100 };

struct store_outcome admin_apply(struct store *store, const struct login_frame *request)
{
    struct store_op op = { request->word == LOGIN_REGISTER   ? STORE_REGISTER
                           : request->word == LOGIN_PASSWORD ? STORE_SET_PASSWORD
                                                             : STORE_UNREGISTER,
                           request->user, .by.is_operator = true };
    op.password = request->word == LOGIN_PASSWORD ? request->new_password : request->password;
    if (span_equal(op.password, NO_PASSWORD))
        op.password = SPAN("");
    address_parse("127.0.0.1", &op.peer.address);
    return store_do(store, op);
}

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

static bool read_frame(int fd, struct message_wire *wire, uint64_t timeout_ms,
                       struct login_frame *frame)
{
    int64_t deadline = clock_after(timeout_ms);
    enum frame_status status = FRAME_NEED_MORE;
    wire->len = 0;
    for (ssize_t got;
         status == FRAME_NEED_MORE &&
         (got = net_receive(fd, wire->bytes + wire->len, sizeof wire->bytes - wire->len, deadline,
                            NO_CANCEL)) > 0;) {
        wire->len += (size_t)got;
        struct span in = message_wire_span(wire);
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
    struct message_wire wire;
    struct login_frame request;
    if (read_frame(fd, &wire, REQUEST_MS, &request) &&
        (request.word == LOGIN_REGISTER || request.word == LOGIN_PASSWORD ||
         request.word == LOGIN_UNREGISTER)) {
        struct store_outcome outcome = admin_apply(context->store, &request);
        bool is_done = outcome.result == RESULT_OK;
        if (is_done)
            log_line("the operator %s %.*s",
                     request.word == LOGIN_REGISTER   ? "added"
                     : request.word == LOGIN_PASSWORD ? "reset"
                                                      : "removed",
                     SPAN_ARGS(request.user));
        write_frame(fd, &(struct login_frame){ is_done ? LOGIN_OK : LOGIN_FAIL,
                                               .result = outcome.result,
                                               .text = span_of(is_done ? "" : outcome.reason) });
    }
    close(fd);
}

int admin_send(const char *store_path, const struct login_frame *request, struct error *err)
{
    struct sockaddr_un address;
    int directory = locate(store_path, &address);
    if (directory < 0)
        return 1;
    struct message_wire wire;
    struct login_frame answer;
    int rc = 0, fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) < 0)
        rc = errno == ENOENT || errno == ECONNREFUSED
                 ? 1
                 : error_sys(err, "cannot reach the server at %s.sock", store_path);
    else if (!write_frame(fd, request) || !read_frame(fd, &wire, ANSWER_MS, &answer))
        rc = error_set(err, "the server did not answer, and may have acted");
    else if (answer.word != LOGIN_OK)
        rc = error_set(err, "%.*s: %.*s", SPAN_ARGS(request->user), SPAN_ARGS(answer.text));
    if (fd >= 0)
        close(fd);
    close(directory);
    return rc;
}

#include "client/message/classic/download.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/message/classic/request.h"
#include "client/message/display.h"
#include "common/clock.h"
#include "common/net/socket.h"
#include "common/new_file.h"

enum { PIECE_SIZE = 256 * 1024 };

struct owner_search {
    struct user_visitor visitor;
    struct span owner;
    bool is_found;
    char host[NI_MAXHOST];
    unsigned port;
};

static bool match_owner(struct user_visitor *visitor, const struct listed_user *user)
{
    struct owner_search *search = CONTAINER_OF(visitor, struct owner_search, visitor);
    if (span_equal(user->name, search->owner)) {
        search->is_found = true;
        search->port = user->port;
        snprintf(search->host, sizeof search->host, "%.*s", SPAN_ARGS(user->host));
    }
    return true;
}

static bool is_loopback(const char *host)
{
    struct address address, loopback;
    address_parse("127.0.0.1", &loopback);
    return address_parse_host(host, &address) && address_same_host(address, loopback);
}

/* An owner whom the server sees on loopback is on the server's machine, which need not be ours. */
static const char *host_of(const struct owner_search *search, struct server_address server)
{
    return is_loopback(search->host) && !is_loopback(server.host) ? server.host : search->host;
}

static int receive_file(struct download_context context, int fd, struct new_file *file,
                        struct error *err)
{
    static char piece[PIECE_SIZE];
    struct progress progress = { .console = context.console };
    int rc = 0;
    for (uint64_t received = 0; rc == 0; progress_show(&progress, received)) {
        ssize_t got = net_receive(fd, piece, sizeof piece,
                                  clock_after(context.settings->timeout_ms), context.stop_fd);
        if (got == 0)
            break;
        if (got < 0)
            rc = error_sys(err, errno == ECONNRESET && received == 0
                                    ? "the owner refused, as it does unless this run of its client "
                                      "sent you that file"
                                    : "the transfer broke off");
        else
            rc = new_file_write(file, (struct span){ piece, (size_t)got }, err);
        received += (uint64_t)MAX(got, 0);
    }
    progress_end(&progress);
    return rc < 0 ? -1 : new_file_commit(file, err);
}

static int download(struct download_context context, const struct owner_search *owner,
                    const struct parsed_command *command, struct error *err)
{
    struct new_file file;
    struct message_wire wire;
    message_encode_callback(&(struct message_callback){ CALLBACK_GET_FILE, .sender = context.user,
                                                        .file = span_of(command->file) },
                            &wire);
    int64_t deadline = clock_after(context.settings->timeout_ms);
    int rc = new_file_open(&file, command->local, DEFFILEMODE, err);
    int fd = rc < 0 ? -1
                    : net_dial(host_of(owner, context.settings->server), owner->port, deadline,
                               context.stop_fd, err);
    if (fd < 0)
        rc = -1;
    else if (net_send_all(fd, message_wire_span(&wire), deadline) < 0)
        rc = error_sys(err, "cannot ask the owner");
    else
        rc = receive_file(context, fd, &file, err);
    if (fd >= 0)
        close(fd);
    new_file_close(&file);
    return rc;
}

struct message_reply classic_download(struct download_context context,
                                      const struct parsed_command *command, struct error *err)
{
    struct owner_search search = { { match_owner }, .owner = command->user };
    struct message_request request = { OP_USERS, .user = context.user };
    enum message_result result =
        classic_request(context.settings, &request, &search.visitor, context.stop_fd, err).result;
    if (result == RESULT_NOT_CONNECTED)
        return fail_with(err, "the server no longer counts you as connected: CONNECT again");
    if (result != RESULT_OK)
        return FAILED_REPLY;
    if (!search.is_found)
        return REPLY_OF(RESULT_NOT_CONNECTED);
    if (search.port == 0)
        return fail_with(err, "the server gives no address for that user");
    return download(context, &search, command, err) == 0 ? REPLY_OF(RESULT_OK) : FAILED_REPLY;
}

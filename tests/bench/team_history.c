/* Measures stores that hold 1,000,000 and 10,000,000 messages of history. */
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/statvfs.h>

#include "tests/bench/login_client.h"
#include "tests/bench/store_file.h"

/*
 * Message n has the id n + 1, and belongs to conversation n % CONVERSATIONS, so the messages of a
 * page lie far apart. Conversation c is with the user "u<c>", or else in the group "g<c>".
 */
enum {
    CONVERSATIONS = 1000,
    GROUP_EVERY = 10,
    PAGE = 50,
    PAGES_PER_ROUND = 1000,
    SENDS_PER_ROUND = 1000,
    ROOM_PER_MESSAGE = 300,
};

struct percentiles {
    struct figure p50_ms, p99_ms;
};

struct history {
    const char *name, *store;
    uint64_t messages;
    uint64_t first_ms;     /* The messages are a millisecond apart from this date on. */
    uint64_t next, unread; /* These say which message is due, and how many, in the current page. */
    struct login_client reader, sender;
    struct figure start_ms, resident_mib;
    struct percentiles page, send_alone, send_beside_pages;
};

static uint64_t number_of(const struct history *history, uint64_t message)
{
    return (history->first_ms + message) * 1000;
}

static void create_conversations(struct history *history)
{
    struct child *server = start_login_server(history->store, NULL);
    client_join(&history->reader, server->port);
    client_register(&history->reader, history->sender.user);
    client_register(&history->reader, "away");
    for (unsigned i = 0; i < CONVERSATIONS; i++) {
        const char *user = text_of("u%u", i);
        client_register(&history->reader, user);
        if (i % GROUP_EVERY == 0)
            client_create_group(&history->reader, text_of("g%u", i), span_of(user));
    }
    client_close(&history->reader);
    child_stop(server);
}

/* Sending this many messages would take many minutes, so they are written into the file. */
static void fill(struct history *history)
{
    struct statvfs disk;
    uint64_t room = history->messages * ROOM_PER_MESSAGE;
    REQUIRE(statvfs(".", &disk) == 0 && (uint64_t)disk.f_bavail * disk.f_frsize > room,
            "%s messages need %" PRIu64 " MB of free disk", history->name, room / 1000000);
    history->reader.user = "reader";
    history->sender.user = "sender";
    history->first_ms = (uint64_t)clock_date_ms() - history->messages;
    create_conversations(history);
    store_file_fill(
        history->store, "history",
        text_of("UPDATE members SET since = 1;"
                "CREATE TEMP TABLE conversations (place INTEGER PRIMARY KEY, target_key,"
                " sender_key, sender, recipient, conversation);"
                "INSERT INTO conversations SELECT CAST(substr(s.name, 2) AS INTEGER), t.key, s.key,"
                " s.name, t.name, iif(g.key, NULL, CAST(t.name || ' ' || s.name AS BLOB))"
                " FROM users s LEFT JOIN users g ON g.name = CAST('g' || substr(s.name, 2) AS BLOB)"
                " JOIN users t ON t.name = coalesce(g.name, CAST('reader' AS BLOB))"
                " WHERE CAST(s.name AS TEXT) GLOB 'u*';"
                "WITH RECURSIVE steps (n, ms) AS (SELECT 0, %" PRIu64 " UNION ALL"
                " SELECT n + %d, ms + %d FROM steps LIMIT %" PRIu64 ")"
                " INSERT INTO history (seq, target_key, sender_key, delivered, sent, id, sender,"
                " recipient, conversation, text) SELECT (ms + place) * 1000, target_key,"
                " sender_key, ms + place, ms + place, n + place + 1, sender, recipient,"
                " conversation, CAST(printf('%%0%dd', n + place + 1) AS BLOB)"
                " FROM steps CROSS JOIN conversations",
                history->first_ms, CONVERSATIONS, CONVERSATIONS, history->messages / CONVERSATIONS,
                PAYLOAD_SIZE));
}

/* Asks for a whole page at a random place, reading forwards or backwards. */
static void request_page(struct history *history)
{
    const uint64_t extent = (uint64_t)PAGE * CONVERSATIONS;
    uint64_t first = (uint64_t)random() % (history->messages - extent);
    unsigned conversation = (unsigned)(first % CONVERSATIONS);
    char name[16];
    snprintf(name, sizeof name, "%c%u", conversation % GROUP_EVERY ? 'u' : 'g', conversation);
    struct login_frame request = { LOGIN_HISTORY, span_of(name), .size = PAGE };
    if (random() % 2)
        request.number = number_of(history, first) - 1;
    else
        request.before = number_of(history, first + extent);
    client_write(&history->reader, request);
    history->next = first;
    history->unread = PAGE;
}

/* Checks what has arrived of the page, and returns true once it is all there. */
static bool receive_page(struct history *history)
{
    client_receive(&history->reader);
    for (struct login_frame frame; client_take(&history->reader, &frame); history->unread--) {
        REQUIRE(frame.word == (history->unread > 0 ? LOGIN_RECORD : LOGIN_OK),
                "a page does not have %d messages", PAGE);
        if (frame.word == LOGIN_OK)
            return true;
        check_message(&frame, history->next + 1);
        history->next += CONVERSATIONS;
    }
    return false;
}

static void finish_page(struct history *history)
{
    do
        client_await_input(&history->reader);
    while (!receive_page(history));
}

static double ms_since(int64_t began_ns)
{
    return (double)(clock_ns() - began_ns) / 1e6;
}

static void add_percentiles(struct percentiles *percentiles, double *waits, size_t count)
{
    figure_add(&percentiles->p50_ms, quantile(waits, count, 0.5));
    figure_add(&percentiles->p99_ms, quantile(waits, count, 0.99));
}

static void measure_pages(struct history *history)
{
    double waits[PAGES_PER_ROUND];
    for (size_t i = 0; i < PAGES_PER_ROUND; i++) {
        int64_t began = clock_ns();
        request_page(history);
        finish_page(history);
        waits[i] = ms_since(began);
    }
    add_percentiles(&history->page, waits, PAGES_PER_ROUND);
}

/* Sends one message at a time, while the reader is idle or asks for one page after another. */
static void measure_sends(struct history *history, bool reads_pages)
{
    double waits[SENDS_PER_ROUND];
    struct login_client *sender = &history->sender;
    struct pollfd fds[] = { { sender->fd, .events = POLLIN },
                            { history->reader.fd, .events = POLLIN } };
    if (reads_pages)
        request_page(history);
    for (size_t i = 0; i < SENDS_PER_ROUND; i++) {
        int64_t began = clock_ns();
        client_send(sender, "away", 1);
        while (sender->answered < sender->sent) {
            REQUIRE(poll(fds, ARRAY_LEN(fds), PATIENCE_MS) > 0, "the server stopped answering");
            if (fds[0].revents)
                client_handle_input(sender);
            else if (receive_page(history))
                request_page(history);
        }
        waits[i] = ms_since(began);
    }
    if (reads_pages)
        finish_page(history);
    add_percentiles(reads_pages ? &history->send_beside_pages : &history->send_alone, waits,
                    SENDS_PER_ROUND);
}

static void measure_round(struct history *history)
{
    int64_t began = clock_ns();
    struct child *server = start_login_server(history->store, NULL);
    client_log_in(&history->reader, server->port);
    request_page(history);
    finish_page(history);
    figure_add(&history->start_ms, ms_since(began));
    measure_pages(history);
    client_log_in(&history->sender, server->port);
    bool pages_first = history->start_ms.count % 2;
    measure_sends(history, pages_first);
    measure_sends(history, !pages_first);
    figure_add(&history->resident_mib, (double)child_status(server, "VmHWM") / 1024);
    client_close(&history->reader);
    client_close(&history->sender);
    child_stop(server);
}

static void print_sends(const char *what, const struct figure *alone, const struct figure *beside)
{
    print_figure(text_of("%s, alone", what), alone, "ms");
    print_figure(text_of("%s, beside pages", what), beside, "ms");
    print_ratio(text_of("%s, beside pages / alone", what), beside, alone);
}

static void print_history(const struct history *history)
{
    const char *name = history->name;
    print_figure(text_of("%s: start-up to the first page", name), &history->start_ms, "ms");
    print_figure(text_of("%s: peak resident memory", name), &history->resident_mib, "MiB");
    print_figure(text_of("%s: a page of 50, p50", name), &history->page.p50_ms, "ms");
    print_target(text_of("%s: a page of 50, p99, ms", name), &history->page.p99_ms, AT_MOST, 10);
    print_sends(text_of("%s: SEND, p50", name), &history->send_alone.p50_ms,
                &history->send_beside_pages.p50_ms);
    print_sends(text_of("%s: SEND, p99", name), &history->send_alone.p99_ms,
                &history->send_beside_pages.p99_ms);
}

void bench_team_history(void)
{
    enum { SMALL, LARGE, SIZES };
    struct history sizes[SIZES] = {
        { "1,000,000", "small.db", .messages = 1000000 },
        { "10,000,000", "large.db", .messages = 10000000 },
    };
    int64_t began = clock_ns();
    for (size_t i = 0; i < SIZES; i++)
        fill(&sizes[i]);
    printf("  filling the stores took %.0f s\n", ms_since(began) / 1000);
    for (struct turns turn = { SIZES, .rounds = ROUNDS }; next_turn(&turn);)
        measure_round(&sizes[turn.who]);
    for (size_t i = 0; i < SIZES; i++)
        print_history(&sizes[i]);
    print_ratio_target("start-up, large / small", &sizes[LARGE].start_ms, &sizes[SMALL].start_ms,
                       AT_MOST, 1.5);
    print_ratio_target("resident memory, large / small", &sizes[LARGE].resident_mib,
                       &sizes[SMALL].resident_mib, AT_MOST, 1.5);
}

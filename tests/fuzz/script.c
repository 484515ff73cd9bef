#include "tests/fuzz/script.h"

#include <errno.h>
#include <unistd.h>

#include "tests/fuzz/sandbox.h"

enum { CALLERS = 4, MAX_DOUBLINGS = 12, READ_SIZE = 64 * 1024 };

struct caller {
    int fd; /* 0 if it is not connected */
    size_t listener;
    struct writer *heard; /* on all its connections */
    size_t heard_before;  /* the present one */
};

static struct stage {
    const struct play *play;
    struct span script;
    struct dice *dice; /* NULL: each step arrives whole */
    struct pubsub *pubsub;
    struct caller callers[CALLERS];
    size_t present;
} stage;

static void hang_up(struct caller *caller)
{
    if (!caller->fd)
        return;
    close(caller->fd);
    caller->fd = 0;
    struct span heard = written(caller->heard);
    span_take(&heard, caller->heard_before);
    if (stage.play->check)
        stage.play->check(caller->listener, heard);
    put_text(caller->heard, "(closed)");
}

/* Whether there was any news. */
static bool listen_as(struct caller *caller)
{
    static char room[READ_SIZE];
    ssize_t got = caller->fd ? recv(caller->fd, room, sizeof room, 0) : 0;
    if (!caller->fd || (got < 0 && errno == EAGAIN))
        return false;
    if (got > 0)
        put(caller->heard, (struct span){ room, (size_t)got });
    else
        hang_up(caller);
    return true;
}

static void settle(void)
{
    for (bool has_news = true; has_news;) {
        REQUIRE(loop_turn(stage.pubsub->daemon.loop, 0) == 0, "the loop fails");
        has_news = false;
        for (size_t i = 0; i < CALLERS; i++)
            has_news |= listen_as(&stage.callers[i]);
    }
}

static void call(struct caller *caller)
{
    int ends[2];
    struct endpoint from = { .port = 1 };
    address_parse("127.0.0.1", &from.address);
    caller->listener = stage.present % stage.pubsub->daemon.listener_count;
    struct listener *listener = stage.pubsub->daemon.listeners[caller->listener];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0 &&
                listener->admit(listener, ends[0], from) == 0,
            "a caller is not admitted");
    caller->fd = ends[1];
    caller->heard_before = written(caller->heard).len;
}

void stage_send(struct span bytes)
{
    struct caller *caller = &stage.callers[stage.present];
    if (!caller->fd && bytes.len > 0 && stage.pubsub->daemon.listener_count > 0)
        call(caller);
    while (caller->fd && bytes.len > 0) {
        size_t len = stage.dice ? roll_piece(stage.dice, bytes.len) : bytes.len;
        send(caller->fd, span_take(&bytes, len).data, len, MSG_NOSIGNAL);
        settle();
    }
}

static void act(struct step step)
{
    struct caller *caller = &stage.callers[stage.present];
    if (step.kind >= '0' && step.kind < '0' + CALLERS) {
        stage.present = (size_t)(step.kind - '0');
        stage_send(step.data);
        return;
    }
    if (step.kind == 'x' && caller->fd)
        shutdown(caller->fd, SHUT_WR);
    else if (step.kind == 'X')
        hang_up(caller);
    else if (step.kind == 't')
        sandbox_pass_time((int64_t)1000 << MIN(step.data.len, MAX_DOUBLINGS));
    else if (stage.play->act)
        stage.play->act(step);
    settle();
}

/* The whole play takes place while the pubsub opens, since it then finds that it must stop. */
static int perform(struct pubsub *pubsub, struct error *err)
{
    stage.pubsub = pubsub;
    REQUIRE(stage.play->open(pubsub, err) == 0, "%s", err->text);
    settle();
    for (struct step step; take_step(&stage.script, &step);)
        act(step);
    sandbox_hurry();
    return 0;
}

static void run(const struct play *play, struct span script, struct dice *dice)
{
    stage = (struct stage){ play, script, .dice = dice };
    for (size_t i = 0; i < CALLERS; i++)
        stage.callers[i].heard = borrow_writer();
    sandbox_rewind();
    REQUIRE(pubsub_run(perform) == EXIT_SUCCESS, "the pubsub fails");
    for (size_t i = 0; i < CALLERS; i++)
        while (stage.callers[i].fd)
            REQUIRE(listen_as(&stage.callers[i]), "a connection outlives the pubsub");
    if (play->close)
        play->close();
}

void stage_run(const struct play *play, struct span script)
{
    run(play, script, &fuzz_dice);
}

void stage_run_both_ways(const struct play *play, struct span script)
{
    run(play, script, NULL);
    struct stage whole = stage;
    stage_run(play, script);
    for (size_t i = 0; i < CALLERS; i++)
        REQUIRE(span_equal(written(whole.callers[i].heard), written(stage.callers[i].heard)),
                "caller %zu hears something else when the input comes in pieces", i);
}

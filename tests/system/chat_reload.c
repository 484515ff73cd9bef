/* What the chat's daemons do with a changed cluster file on SIGHUP. */
#include "tests/support/chat_cluster.h"

#define ANA "message/ana"
#define RELOADED "reloaded the cluster file"

static void edit_cluster(const char *old, const char *replacement)
{
    const char *text = read_file(CLUSTER_FILE).data, *place = strstr(text, old);
    ck_assert_ptr_nonnull(place);
    write_file(CLUSTER_FILE, span_of(text_of("%.*s%s%s", (int)(place - text), text, replacement,
                                             place + strlen(old))));
}

static void say(const char *const *texts)
{
    for (; *texts; texts++)
        publish_at(chat.brokers, ANA, message_of("bob", *texts, 0));
}

TEST(a_broker_adopts_new_queue_limits_and_keeps_its_subscribers)
{
    struct chat_broker *broker =
        lone_broker("'max_messages':1,'max_age_seconds':300", ARGS(ANA), NULL);
    struct tap tap = tap_open(broker, ARGS(ANA));
    edit_cluster(":1,", ":3,");
    child_reload(broker->child, RELOADED);
    publish_at(broker, ANA, message_of("bob", "old", -100000));
    say(ARGS("a", "b"));
    await_queue(broker, ANA, "old a b ");
    tap_expect(&tap, ANA " old\n" ANA " a\n" ANA " b\n");

    edit_cluster(":300}", ":90}");
    child_reload(broker->child, RELOADED);
    await_queue(broker, ANA, "a b ");
    ck_assert_ptr_null(strstr(child_errors(broker->child), "restart"));

    edit_cluster(":3,", ":100000,");
    child_reload(broker->child, "the change to queue.max_messages needs a restart");
    write_file(CLUSTER_FILE, SPAN("{"));
    child_reload(broker->child, "kept the old cluster file: " CLUSTER_FILE);
    say(ARGS("c", "d"));
    await_queue(broker, ANA, "b c d ");
}

TEST(each_daemon_says_which_changes_need_its_restart)
{
    plan_cluster(1, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
    struct child *admin = child_start(
        (struct child_setup){ "zmq_admin", .arguments = ARGS("--config", CLUSTER_FILE) });
    child_await_output(admin, "listening");
    const struct {
        struct child *child;
        const char *setting;
    } daemons[] = { { chat.clock, "clock" },
                    { chat.coordinator, "brokers" },
                    { admin, "brokers" },
                    { chat.brokers->child, "this broker's entry" } };

    edit_cluster(text_of(":%u}", chat.clock_port), text_of(":%u}", peer_reserve_port()));
    edit_cluster("\"id\":\"1\"", "\"id\":\"other\"");
    for (size_t i = 0; i < ARRAY_LEN(daemons); i++) {
        child_reload(daemons[i].child, RELOADED);
        child_await_error(daemons[i].child, text_of("to %s needs a restart", daemons[i].setting));
    }
    ck_assert_uint_eq(count_of(child_errors(chat.clock), "needs a restart"), 1);
    ck_assert_ptr_eq(broker_of(ANA), chat.brokers);
}

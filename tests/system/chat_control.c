/* Interface B: a broker's operations, and where the coordinator puts topics. */
#include "tests/support/chat_cluster.h"

TEST(a_broker_takes_lists_shows_and_empties)
{
    struct chat_broker *broker = lone_broker("", NULL, NULL);
    unsigned port = broker->control_port;
    assert_json(control_results(port, 4, NULL), "{'listaTopicos':[],'listaTemas':[]}");
    ck_assert_int_eq(failure_code(control_ask(port, "{'accion':5,'topico':'message/ana'}")), 1);
    ck_assert_int_eq(failure_code(control_ask(port, "{'accion':6,'topico':'message/ana'}")), 1);

    assert_json(control_results(port, 3, "message/ana"), "{}");
    const char *body = message_of("bob", "hola", 0);
    publish_at(broker, "message/ana", body);
    await_queue(broker, "message/ana", "hola ");
    assert_json(control_results(port, 3, "message/ana"), "{}");
    assert_json(control_results(port, 5, "message/ana"), "{'mensajes':[%s]}", body);

    assert_json(control_results(port, 6, "message/ana"), "{}");
    assert_json(control_results(port, 5, "message/ana"), "{'mensajes':[]}");
    assert_json(control_results(port, 4, NULL),
                "{'listaTopicos':['message/ana'],'listaTemas':['message/ana']}");
}

TEST(topics_are_spread_evenly_and_stay_put)
{
    enum { TOPICS = 10 };
    plan_cluster(3, "");
    start_cluster(NULL, NULL);
    struct chat_broker *homes[TOPICS];
    int counts[MAX_BROKERS] = { 0 };
    for (int i = 0; i < TOPICS; i++) {
        const char *topic = text_of("message/user%d", i);
        homes[i] = broker_of(topic);
        for (EACH_BROKER(broker))
            ck_assert(has_topic(broker, topic) == (broker == homes[i]));
        ck_assert_int_eq(counts[homes[i] - chat.brokers]++, i / MAX_BROKERS);
    }
    for (int i = TOPICS; i-- > 0;)
        ck_assert_ptr_eq(broker_of(text_of("message/user%d", i)), homes[i]);
}

TEST(publishers_get_one_entry_and_subscribers_three)
{
    plan_cluster(3, "");
    start_cluster(NULL, NULL);
    const char *results = control_results(chat.coordinator_port, 2, "message/ana");
    ck_assert_uint_eq(count_of(results, "\"topico\""), 3);
    for (const char *const *topic = ARGS("message/all", "heartbeat", "message/ana"); *topic;
         topic++) {
        const struct chat_broker *broker = broker_of(*topic);
        ck_assert_uint_eq(port_in(results, *topic), broker->subscribe_port);
        assert_json(control_results(chat.coordinator_port, 1, *topic),
                    "{'datosBroker':[{'topico':'%s','ip':'127.0.0.1','puerto':%u}]}", *topic,
                    broker->publish_port);
        ck_assert_uint_eq(port_in(control_results(chat.coordinator_port, 2, *topic), *topic),
                          broker->subscribe_port);
    }
}

TEST(requests_that_race_for_a_topic_get_one_broker)
{
    plan_cluster(3, "");
    start_cluster(NULL, NULL);
    void *askers[20];
    for (size_t i = 0; i < ARRAY_LEN(askers); i++)
        askers[i] = control_send(chat.coordinator_port,
                                 ARGS(json_of("{'idPeticion':%zu,'accion':1,'topico':'t'}", i)));
    unsigned port = broker_of("t")->publish_port;
    for (size_t i = 0; i < ARRAY_LEN(askers); i++) {
        const char *answer = control_take(askers[i]);
        ck_assert_str_eq(member_of(answer, "idPeticion"), text_of("%zu", i));
        ck_assert_uint_eq(port_in(member_of(answer, "resultados"), "t"), port);
    }
}

TEST(with_no_broker_the_answer_is_to_try_again)
{
    plan_cluster(2, "");
    start_coordinator(ARGS("--broker-timeout", "200"));
    const char *request = "{'accion':1,'topico':'t'}";
    ck_assert_int_eq(failure_code(control_ask(chat.coordinator_port, "%s", request)), 4);
    start_broker(&chat.brokers[1], NULL);
    AWAIT(*member_of(control_ask(chat.coordinator_port, "%s", request), "resultados"),
          "the broker that came late is not used");
    ck_assert(has_topic(&chat.brokers[1], "t"));
}

TEST(the_coordinator_limits_topics)
{
    plan_cluster(1, "");
    start_cluster(ARGS("--max-topics", "2"), NULL);
    broker_of("a");
    broker_of("b");
    ck_assert_int_eq(failure_code(control_ask(chat.coordinator_port, "{'accion':1,'topico':'c'}")),
                     5);
    ck_assert(!has_topic(broker_of("a"), "c"));
}

TEST(a_broker_limits_topics_and_the_coordinator_says_so)
{
    struct chat_broker *broker = lone_broker("", ARGS("a", "b"), ARGS("--max-topics", "2"));
    ck_assert_int_eq(failure_code(control_ask(broker->control_port, "{'accion':3,'topico':'c'}")),
                     5);
    control_results(broker->control_port, 3, "a");
    start_coordinator(NULL);
    ck_assert_int_eq(failure_code(control_ask(chat.coordinator_port, "{'accion':1,'topico':'c'}")),
                     5);
    ck_assert_ptr_eq(broker_of("b"), broker);
}

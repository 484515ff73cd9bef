/* This is the codec of requests to a coordinator or a broker. Any thread may call it. */
#ifndef RECADO_PROTOCOL_CHAT_CONTROL_H
#define RECADO_PROTOCOL_CHAT_CONTROL_H

#include "common/error.h"
#include "common/net/broker_lookup.h"
#include "common/writer.h"
#include "protocol/chat/topic.h"

enum { CONTROL_REQUEST_MAX = 4096 };

enum control_action {
    ACTION_PUBLISH = 1,
    ACTION_SUBSCRIBE,
    ACTION_NEW_TOPIC,
    ACTION_LIST_TOPICS,
    ACTION_LIST_MESSAGES,
    ACTION_CLEAR_MESSAGES,
};

enum control_code {
    CODE_NONE,
    CODE_NO_TOPIC,
    CODE_NO_OPERATION,
    CODE_MALFORMED,
    CODE_UNAVAILABLE,
    CODE_LIMIT,
    CODE_NO_BROKER,
    CODE_FORBIDDEN,
};

/* The first three members are raw JSON to echo. They borrow from the text, or are absent. */
struct control_request {
    struct span plain_id, accented_id, raw_action;
    unsigned action;
    struct topic_name topic;
    bool is_release; /* The broker is to give up the topic whose queue it empties. */
};

/*
 * Accepts the actions from `first` to `last`. Returns CODE_NONE, or the code of the refusal whose
 * text is in *err; either way the request can be answered.
 */
enum control_code control_decode_request(struct span text, unsigned first, unsigned last,
                                         struct control_request *request, struct error *err);

/* An empty topic is left out. */
void put_control_request(struct writer *writer, uint64_t id, enum control_action action,
                         struct span topic);

/* Asks a broker to give up a topic. One that does not know how still empties the queue. */
void put_release_request(struct writer *writer, uint64_t id, struct span topic);

/* `results` is a JSON object. A NULL request echoes nothing, as the admin server needs. */
void put_control_success(struct writer *writer, const struct control_request *request,
                         struct span results);
void put_control_failure(struct writer *writer, const struct control_request *request,
                         enum control_code code, const char *message);

/* Writes one element of the datosBroker array. */
void put_broker_entry(struct writer *writer, struct span topic, const char *host, unsigned port);

/* The lists are raw JSON arrays that borrow from the text, or are absent. */
struct control_answer {
    bool succeeded;
    struct span brokers, topics, messages;
    unsigned code;
    struct error message;
};

/* Returns false if the text is not an answer, and `message` then says why. */
bool control_decode_answer(struct span text, struct control_answer *answer);

/* This lets a broker client ask the coordinator where to publish and where to subscribe. */
extern const struct lookup_wire coordinator_wire;

#endif

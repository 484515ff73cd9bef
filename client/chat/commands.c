#include "client/chat/commands.h"

#include <stdlib.h>

enum { MAX_GROUPS = 1000 };
enum { TO_ALL, TO_USER, JOIN, TO_GROUP, LEAVE, USERS };

const struct console_command chat_commands[] = {
    { CONSOLE_PLAIN_LINE, "text", "write to everyone", TO_ALL },
    { "/all", "text", "the same", TO_ALL },
    { "/to", "user text", "write to one user, online or not", TO_USER },
    { "/group", "group", "create a group, or join it", JOIN },
    { "/g", "group text", "write to a group that you are in", TO_GROUP },
    { "/leave", "group", "leave a group", LEAVE },
    { "/users", "", "list who is online", USERS },
};

/* Each command returns NULL, or the reason why it was refused. */

static const char not_a_member[] = "you are not in that group; /group joins it";

static const char *to_all(struct chat_client *chat, struct span name, struct span text)
{
    (void)name;
    return chat_client_send(chat, TOPIC_ALL, text);
}

static const char *to_user(struct chat_client *chat, struct span name, struct span text)
{
    struct topic_name topic = topic_of_user(name);
    return chat_client_send(chat, topic_span(&topic), text);
}

static const char *to_group(struct chat_client *chat, struct span name, struct span text)
{
    struct topic_name topic = topic_of_group(name);
    if (!broker_client_is_subscribed(&chat->brokers, topic_span(&topic)))
        return not_a_member;
    return chat_client_send(chat, topic_span(&topic), text);
}

static const char *join(struct chat_client *chat, struct span name, struct span text)
{
    (void)text;
    struct topic_name topic = topic_of_group(name);
    if (broker_client_is_subscribed(&chat->brokers, topic_span(&topic)))
        return "you are in that group already";
    if (chat->group_count == MAX_GROUPS)
        return "you are in 1000 groups already";
    if (!broker_client_subscribe(&chat->brokers, topic_span(&topic)))
        return "out of memory";
    chat->group_count++;
    console_remember(chat->console, name);
    return NULL;
}

static const char *leave(struct chat_client *chat, struct span name, struct span text)
{
    (void)text;
    struct topic_name topic = topic_of_group(name);
    if (!broker_client_is_subscribed(&chat->brokers, topic_span(&topic)))
        return not_a_member;
    broker_client_unsubscribe(&chat->brokers, topic_span(&topic));
    chat->group_count--;
    console_print(chat->console, "* left group %.*s\n", SPAN_ARGS(name));
    return NULL;
}

static const char *list_users(struct chat_client *chat, struct span name, struct span text)
{
    (void)name;
    (void)text;
    int64_t now = time_sync_now(&chat->time);
    presence_record(&chat->presence, chat->settings->user, now, now);
    const char **users = presence_list(&chat->presence, now);
    if (!users)
        return "out of memory";
    struct writer line = { 0 };
    for (const char **user = users; *user; user++) {
        put_text(&line, " ");
        put_text(&line, *user);
    }
    console_print(chat->console, "* online:%s\n", written_text(&line));
    writer_free(&line);
    free(users);
    return NULL;
}

static const struct command_handler {
    const char *(*run)(struct chat_client *chat, struct span name, struct span text);
    bool takes_text;
    const char *(*name_fault)(struct span name); /* This is NULL if no name is taken. */
} handlers[] = {
    [TO_ALL] = { to_all, true, NULL },
    [TO_USER] = { to_user, true, user_name_fault },
    [JOIN] = { join, false, group_name_fault },
    [TO_GROUP] = { to_group, true, group_name_fault },
    [LEAVE] = { leave, false, group_name_fault },
    [USERS] = { list_users, false, NULL },
};

void run_chat_command(struct chat_client *chat, struct console_input input)
{
    const struct command_handler *handler = &handlers[input.command->tag];
    struct span name = handler->name_fault ? span_take_word(&input.arguments) : SPAN("");
    const char *fault;
    if ((handler->name_fault && name.len == 0) || handler->takes_text != (input.arguments.len > 0))
        console_warn(chat->console, "usage: %s %s", input.command->name, input.command->arguments);
    else if (handler->name_fault && (fault = handler->name_fault(name)))
        console_warn(chat->console, "the name %s", fault);
    else if ((fault = input.cut_short ? "the line is too long"
                                      : handler->run(chat, name, input.arguments)))
        console_warn(chat->console, "%s%s", handler->takes_text ? "not sent: " : "", fault);
}

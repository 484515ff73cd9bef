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

/* Each returns NULL, or why it was refused. */

static const char not_a_member[] = "you are not in that group; /group joins it";

static const char *to_all(struct member *member, struct span name, struct span text)
{
    (void)name;
    return member_say(member, TOPIC_ALL, text);
}

static const char *to_user(struct member *member, struct span name, struct span text)
{
    struct topic_name topic = topic_of_user(name);
    return member_say(member, topic_span(&topic), text);
}

static const char *to_group(struct member *member, struct span name, struct span text)
{
    struct topic_name topic = topic_of_group(name);
    if (!switchboard_is_subscribed(&member->board, topic_span(&topic)))
        return not_a_member;
    return member_say(member, topic_span(&topic), text);
}

static const char *join(struct member *member, struct span name, struct span text)
{
    (void)text;
    struct topic_name topic = topic_of_group(name);
    if (switchboard_is_subscribed(&member->board, topic_span(&topic)))
        return "you are in that group already";
    if (member->group_count == MAX_GROUPS)
        return "you are in 1000 groups already";
    if (!switchboard_subscribe(&member->board, topic_span(&topic)))
        return "out of memory";
    member->group_count++;
    console_remember(member->console, name);
    return NULL;
}

static const char *leave(struct member *member, struct span name, struct span text)
{
    (void)text;
    struct topic_name topic = topic_of_group(name);
    if (!switchboard_is_subscribed(&member->board, topic_span(&topic)))
        return not_a_member;
    switchboard_unsubscribe(&member->board, topic_span(&topic));
    member->group_count--;
    console_print(member->console, "* left group %.*s\n", SPAN_ARGS(name));
    return NULL;
}

static const char *list_users(struct member *member, struct span name, struct span text)
{
    (void)name;
    (void)text;
    int64_t now = time_sync_now(&member->time);
    presence_hear(&member->presence, member->settings->user, now, now);
    const char **users = presence_list(&member->presence, now);
    if (!users)
        return "out of memory";
    struct writer line = { 0 };
    for (const char **user = users; *user; user++) {
        put_text(&line, " ");
        put_text(&line, *user);
    }
    console_print(member->console, "* online:%s\n", written_text(&line));
    writer_free(&line);
    free(users);
    return NULL;
}

static const struct action {
    const char *(*run)(struct member *member, struct span name, struct span text);
    bool takes_text;
    const char *(*name_fault)(struct span name); /* NULL if it takes no name */
} actions[] = {
    [TO_ALL] = { to_all, true, NULL },
    [TO_USER] = { to_user, true, user_name_fault },
    [JOIN] = { join, false, group_name_fault },
    [TO_GROUP] = { to_group, true, group_name_fault },
    [LEAVE] = { leave, false, group_name_fault },
    [USERS] = { list_users, false, NULL },
};

void run_chat_command(struct member *member, struct console_input input)
{
    const struct action *action = &actions[input.command->tag];
    struct span name = action->name_fault ? span_take_word(&input.arguments) : SPAN("");
    const char *fault;
    if ((action->name_fault && name.len == 0) || action->takes_text != (input.arguments.len > 0))
        console_warn(member->console, "usage: %s %s", input.command->name,
                     input.command->arguments);
    else if (action->name_fault && (fault = action->name_fault(name)))
        console_warn(member->console, "the name %s", fault);
    else if ((fault = input.cut_short ? "the line is too long"
                                      : action->run(member, name, input.arguments)))
        console_warn(member->console, "%s%s", action->takes_text ? "not sent: " : "", fault);
}

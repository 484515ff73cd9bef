#include "server/message/store/message_list.h"

#include <stdlib.h>

void message_list_clear(struct message_list *list)
{
    while (list->count > 0)
        free(list->items[--list->count]);
    list->bytes = 0;
}

void message_list_start(struct message_list *list, uint64_t after, uint64_t before, size_t room)
{
    message_list_clear(list);
    list->room = MIN(room, ARRAY_LEN(list->items));
    list->after = after;
    list->before = before > 0 ? before : INT64_MAX;
    list->newest_first = before > 0;
    list->has_more = room == 0;
}

static struct stored_message *copy_of(const struct stored_message *message)
{
    struct stored_message *copy = malloc(sizeof *copy + message->sender.len +
                                         message->recipient.len + message_bytes(message));
    if (!copy)
        return NULL;
    *copy = *message;
    struct span *spans[] = { &copy->sender, &copy->recipient, &copy->text, &copy->details,
                             &copy->file };
    char *at = (char *)(copy + 1);
    for (size_t i = 0; i < ARRAY_LEN(spans); at += spans[i++]->len)
        spans[i]->data = spans[i]->len > 0 ? memcpy(at, spans[i]->data, spans[i]->len) : "";
    return copy;
}

/* A page must have no gap, so nothing from `seq` on may join it. */
static void end_page_at(struct message_list *list, uint64_t seq)
{
    *(list->newest_first ? &list->after : &list->before) = seq;
    list->has_more = true;
}

static void drop_last(struct message_list *list)
{
    struct stored_message *last = list->items[--list->count];
    end_page_at(list, last->seq);
    list->bytes -= message_bytes(last);
    free(last);
}

bool message_list_add(struct message_list *list, const struct stored_message *message)
{
    size_t place = list->count;
    if (!message_list_wants(list, message->seq))
        return true;
    for (; place > 0; place--) {
        if (list->items[place - 1]->seq == message->seq)
            return true;
        if ((list->items[place - 1]->seq < message->seq) != list->newest_first)
            break;
    }
    struct stored_message *copy = copy_of(message);
    if (!copy)
        return false;
    if (list->count == list->room)
        drop_last(list);
    for (size_t i = list->count++; i > place; i--)
        list->items[i] = list->items[i - 1];
    list->items[place] = copy;
    list->bytes += message_bytes(copy);
    while (list->count > 1 && list->bytes > MESSAGE_LIST_BYTES)
        drop_last(list);
    if (list->count == list->room)
        end_page_at(list, list->items[list->count - 1]->seq);
    return true;
}

#include "common/text.h"
#include "protocol/webpubsub/filter_tree.h"

static const struct filter_value null = { TYPE_NULL, .text = BYTES("") };

static struct filter_value truth(bool holds)
{
    return (struct filter_value){ TYPE_BOOL, holds, null.text };
}

static struct filter_value integer(int64_t number)
{
    return (struct filter_value){ TYPE_INT, number, null.text };
}

static struct filter_value string(struct span text)
{
    return (struct filter_value){ TYPE_TEXT, .text = text };
}

static struct filter_value optional(const char *text)
{
    return text ? string(span_of(text)) : null;
}

static bool are_equal(struct filter_value a, struct filter_value b)
{
    return a.type == b.type && a.number == b.number && span_equal(a.text, b.text);
}

/* Returns null if the room has run out, which takes strings far longer than any name. */
static struct filter_value joined(struct filter *filter, struct span a, struct span b)
{
    char *room = filter->room + filter->room_used;
    if (a.len + b.len > FILTER_ROOM - filter->room_used)
        return null;
    memcpy(mempcpy(room, a.data, a.len), b.data, b.len);
    filter->room_used += a.len + b.len;
    return string((struct span){ room, a.len + b.len });
}

static struct filter_value recased(struct filter *filter, struct span text, char first_to_change)
{
    struct filter_value copy = joined(filter, text, SPAN(""));
    char *bytes = (char *)copy.text.data;
    for (size_t i = 0; i < copy.text.len; i++)
        if (bytes[i] >= first_to_change && bytes[i] < first_to_change + 26)
            bytes[i] ^= 0x20;
    return copy;
}

static bool take_characters(struct span *text, int64_t count, struct span *taken)
{
    struct span rest = *text;
    for (uint32_t code; count > 0 && rest.len > 0; count--) {
        size_t len = utf8_decode(rest, &code);
        span_take(&rest, MAX(len, 1));
    }
    *taken = span_take(text, text->len - rest.len);
    return count == 0;
}

static struct filter_value substring(const struct filter_value *arguments, size_t count)
{
    struct span rest = arguments[0].text, part;
    if (!take_characters(&rest, arguments[1].number, &part))
        return null;
    if (count == 2)
        return string(rest);
    return take_characters(&rest, arguments[2].number, &part) ? string(part) : null;
}

/* Applies an operator or a function to operands of which none is null. */
static struct filter_value apply(struct filter *filter, enum filter_op op,
                                 const struct filter_value *operands, size_t count)
{
    struct span a = operands[0].text, b = operands[1].text;
    const char *found =
        op == F_INDEXOF || op == F_CONTAINS ? memmem(a.data, a.len, b.data, b.len) : NULL;
    switch (op) {
    case F_NOT:
        return truth(!operands[0].number);
    case F_GT:
        return truth(operands[0].number > operands[1].number);
    case F_GE:
        return truth(operands[0].number >= operands[1].number);
    case F_LT:
        return truth(operands[0].number < operands[1].number);
    case F_LE:
        return truth(operands[0].number <= operands[1].number);
    case F_LENGTH:
        return integer(operands[0].type == TYPE_GROUPS ? operands[0].number
                                                       : (int64_t)utf8_count(a));
    case F_TOLOWER:
        return recased(filter, a, 'A');
    case F_TOUPPER:
        return recased(filter, a, 'a');
    case F_TRIM:
        return string(span_trimmed(a));
    case F_CONCAT:
        return joined(filter, a, b);
    case F_SUBSTRING:
        return substring(operands, count);
    case F_INDEXOF:
        return integer(
            found ? (int64_t)utf8_count((struct span){ a.data, (size_t)(found - a.data) }) : -1);
    case F_CONTAINS:
        return truth(found != NULL);
    case F_STARTSWITH:
        return truth(span_take_prefix(&a, b));
    default:
        span_take(&a, a.len - MIN(a.len, b.len));
        return truth(span_equal(a, b));
    }
}

static struct filter_value evaluate(struct filter *filter, const struct filter_node *node,
                                    const struct filter_subject *subject)
{
    if (!node->operands) {
        if (node->op == F_GROUPS)
            return (struct filter_value){ TYPE_GROUPS, (int64_t)subject->group_count, null.text };
        return node->op == F_USER       ? optional(subject->user)
               : node->op == F_ID       ? optional(subject->id)
               : node->op == F_PROTOCOL ? optional(subject->protocol)
                                        : node->value;
    }
    struct filter_value operands[3] = { evaluate(filter, node->operands, subject), string(SPAN("")),
                                        null };
    const struct filter_node *next = node->operands->next;
    if (node->op == F_OR || node->op == F_AND)
        return operands[0].number == (node->op == F_OR) ? operands[0]
                                                        : evaluate(filter, next, subject);
    if (node->op == F_IN_GROUPS)
        return truth(operands[0].type == TYPE_TEXT &&
                     subject->is_in_group(subject, operands[0].text));
    if (node->op == F_IN_LIST || node->op == F_EQ || node->op == F_NE) {
        while (next && !are_equal(operands[0], evaluate(filter, next, subject)))
            next = next->next;
        return truth((next != NULL) != (node->op == F_NE));
    }

    size_t count = 1;
    unsigned types = operands[0].type;
    for (; next && count < ARRAY_LEN(operands); next = next->next)
        types |= (operands[count++] = evaluate(filter, next, subject)).type;
    if (!(types & TYPE_NULL))
        return apply(filter, node->op, operands, count);
    if (node->op == F_CONCAT)
        return operands[operands[0].type == TYPE_NULL];
    return node->op == F_INDEXOF           ? integer(-1)
           : node->value.type == TYPE_BOOL ? truth(false)
                                           : null;
}

bool filter_matches(struct filter *filter, const struct filter_subject *subject)
{
    filter->room_used = 0;
    return !filter->root || evaluate(filter, filter->root, subject).number;
}

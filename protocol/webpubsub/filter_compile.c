#include <stdlib.h>

#include "common/text.h"
#include "protocol/webpubsub/filter_tree.h"

enum { SHOWN_MAX = 150, ANY = TYPE_BOOL | TYPE_INT | TYPE_TEXT };

static const struct signature {
    const char *name;
    enum filter_type result;
    unsigned operands[3];
    size_t min_operands;
} signatures[F_COUNT] = {
    [F_USER] = { "userId", TYPE_TEXT, { 0 }, 0 },
    [F_ID] = { "connectionId", TYPE_TEXT, { 0 }, 0 },
    [F_PROTOCOL] = { "protocol", TYPE_TEXT, { 0 }, 0 },
    [F_GROUPS] = { "groups", TYPE_GROUPS, { 0 }, 0 },
    [F_OR] = { "or", TYPE_BOOL, { TYPE_BOOL, TYPE_BOOL }, 2 },
    [F_AND] = { "and", TYPE_BOOL, { TYPE_BOOL, TYPE_BOOL }, 2 },
    [F_NOT] = { "not", TYPE_BOOL, { TYPE_BOOL }, 1 },
    [F_IN_GROUPS] = { "in", TYPE_BOOL, { TYPE_TEXT }, 1 },
    [F_IN_LIST] = { "in", TYPE_BOOL, { ANY }, 2 },
    [F_EQ] = { "eq", TYPE_BOOL, { ANY, ANY }, 2 },
    [F_NE] = { "ne", TYPE_BOOL, { ANY, ANY }, 2 },
    [F_GT] = { "gt", TYPE_BOOL, { TYPE_INT, TYPE_INT }, 2 },
    [F_GE] = { "ge", TYPE_BOOL, { TYPE_INT, TYPE_INT }, 2 },
    [F_LT] = { "lt", TYPE_BOOL, { TYPE_INT, TYPE_INT }, 2 },
    [F_LE] = { "le", TYPE_BOOL, { TYPE_INT, TYPE_INT }, 2 },
    [F_LENGTH] = { "length", TYPE_INT, { TYPE_TEXT | TYPE_GROUPS }, 1 },
    [F_TOLOWER] = { "tolower", TYPE_TEXT, { TYPE_TEXT }, 1 },
    [F_TOUPPER] = { "toupper", TYPE_TEXT, { TYPE_TEXT }, 1 },
    [F_TRIM] = { "trim", TYPE_TEXT, { TYPE_TEXT }, 1 },
    [F_CONCAT] = { "concat", TYPE_TEXT, { TYPE_TEXT, TYPE_TEXT }, 2 },
    [F_SUBSTRING] = { "substring", TYPE_TEXT, { TYPE_TEXT, TYPE_INT, TYPE_INT }, 2 },
    [F_INDEXOF] = { "indexof", TYPE_INT, { TYPE_TEXT, TYPE_TEXT }, 2 },
    [F_CONTAINS] = { "contains", TYPE_BOOL, { TYPE_TEXT, TYPE_TEXT }, 2 },
    [F_STARTSWITH] = { "startswith", TYPE_BOOL, { TYPE_TEXT, TYPE_TEXT }, 2 },
    [F_ENDSWITH] = { "endswith", TYPE_BOOL, { TYPE_TEXT, TYPE_TEXT }, 2 },
};

/* A function that returns NULL has met a syntax error at `token`, or a limit. */
struct parser {
    struct filter *filter;
    struct span token, rest;
    unsigned depth;
    const char *limit;
    struct error misuse; /* This is the first type error. Any syntax error is reported instead. */
};

static void advance(struct parser *parser)
{
    struct span *rest = &parser->rest;
    while (rest->len > 0 && rest->data[0] != '\0' && strchr(" \t\r\n", rest->data[0]))
        span_take(rest, 1);
    size_t len = MIN(rest->len, 1);
    if (len > 0 && rest->data[0] == '\'') {
        bool open = true; /* A doubled quote closes and opens again. */
        for (; len < rest->len && (open || rest->data[len] == '\''); len++)
            open ^= rest->data[len] == '\'';
        len = open ? 1 : len;
    } else if (text_is_made_of((struct span){ rest->data, len }, "_+-")) {
        while (len < rest->len && text_is_made_of((struct span){ rest->data + len, 1 }, "_"))
            len++;
    }
    parser->token = span_take(rest, len);
}

static bool accept(struct parser *parser, const char *word)
{
    bool found = span_equal_nocase(parser->token, span_of(word));
    if (found)
        advance(parser);
    return found;
}

/* Returns F_LITERAL if the token is none of those operators. */
static enum filter_op accept_op(struct parser *parser, enum filter_op first, enum filter_op last)
{
    for (enum filter_op op = first; op <= last; op++)
        if (accept(parser, signatures[op].name))
            return op;
    return F_LITERAL;
}

static void check_operands(struct parser *parser, const struct filter_node *node)
{
    const struct signature *signature = &signatures[node->op];
    bool compares = node->op == F_EQ || node->op == F_NE || node->op == F_IN_LIST, fits = true;
    unsigned types = 0;
    size_t count = 0;
    for (const struct filter_node *operand = node->operands; operand; operand = operand->next) {
        size_t place = node->op == F_IN_LIST ? 0 : count;
        unsigned allowed = place < ARRAY_LEN(signature->operands) ? signature->operands[place] : 0;
        fits &= (operand->value.type &
                 (allowed & ~(unsigned)TYPE_BOOL ? allowed | TYPE_NULL : allowed)) != 0;
        types |= operand->value.type & ~(unsigned)TYPE_NULL;
        count++;
    }
    if ((!fits || count < signature->min_operands || (compares && (types & (types - 1)))) &&
        !parser->misuse.text[0])
        error_set(&parser->misuse, "The operands do not suit '%s'", signature->name);
}

static struct filter_node *make(struct parser *parser, enum filter_op op,
                                struct filter_node *operands)
{
    struct filter *filter = parser->filter;
    if (filter->node_count == FILTER_MAX_NODES) {
        parser->limit = "The filter has more than 1024 terms";
        return NULL;
    }
    struct filter_node *node = &filter->nodes[filter->node_count++];
    *node = (struct filter_node){ op, .value.type = signatures[op].result, .operands = operands };
    check_operands(parser, node);
    return node;
}

static struct filter_node *make_pair(struct parser *parser, enum filter_op op,
                                     struct filter_node *left, struct filter_node *right)
{
    left->next = right;
    return right ? make(parser, op, left) : NULL;
}

static struct span unquote(struct span token)
{
    char *out = (char *)token.data;
    size_t len = 0;
    for (size_t i = 1; i + 1 < token.len; i += token.data[i] == '\'' ? 2 : 1)
        out[len++] = token.data[i];
    return (struct span){ out, len };
}

static struct filter_node *parse_literal(struct parser *parser)
{
    struct span token = parser->token, digits = token;
    struct filter_value value = { .type = TYPE_NULL };
    bool negative = span_take_prefix(&digits, SPAN("-")),
         truth = span_equal_nocase(token, SPAN("true"));
    uint64_t magnitude;
    if (!negative)
        span_take_prefix(&digits, SPAN("+"));
    if (token.len >= 2 && token.data[0] == '\'')
        value = (struct filter_value){ TYPE_TEXT, .text = unquote(token) };
    else if (span_to_number(digits, INT64_MAX, &magnitude))
        value = (struct filter_value){ TYPE_INT, .number = negative ? -(int64_t)magnitude
                                                                    : (int64_t)magnitude };
    else if (truth || span_equal_nocase(token, SPAN("false")))
        value = (struct filter_value){ TYPE_BOOL, .number = truth };
    else if (token.len == 0 || !text_is_made_of(token, "_"))
        return NULL;
    else if (!span_equal_nocase(token, SPAN("null")) && !parser->misuse.text[0])
        error_set(&parser->misuse, "The name '%.*s' is unknown", (int)MIN(token.len, SHOWN_MAX),
                  token.data);
    advance(parser);
    struct filter_node *node = make(parser, F_LITERAL, NULL);
    if (!value.text.data)
        value.text = SPAN("");
    if (node)
        node->value = value;
    return node;
}

typedef struct filter_node *parse_fn(struct parser *parser);
static parse_fn parse_or;

static struct filter_node *descend(struct parser *parser, parse_fn *parse)
{
    if (parser->depth == FILTER_MAX_DEPTH) {
        parser->limit = "The filter is nested more than 32 deep";
        return NULL;
    }
    parser->depth++;
    struct filter_node *node = parse(parser);
    parser->depth--;
    return node;
}

static struct filter_node *parse_list(struct parser *parser, parse_fn *parse)
{
    struct filter_node *first = accept(parser, "(") ? descend(parser, parse) : NULL, *last = first;
    while (last && accept(parser, ","))
        last = last->next = descend(parser, parse);
    return last && accept(parser, ")") ? first : NULL;
}

static struct filter_node *parse_atom(struct parser *parser)
{
    if (accept(parser, "(")) {
        struct filter_node *inner = descend(parser, parse_or);
        return inner && accept(parser, ")") ? inner : NULL;
    }
    enum filter_op op = accept_op(parser, F_USER, F_GROUPS);
    if (op != F_LITERAL)
        return make(parser, op, NULL);
    op = accept_op(parser, F_LENGTH, F_ENDSWITH);
    if (op == F_LITERAL)
        return parse_literal(parser);
    struct filter_node *arguments = parse_list(parser, parse_or);
    return arguments ? make(parser, op, arguments) : NULL;
}

static struct filter_node *parse_unary(struct parser *parser)
{
    if (accept(parser, "not")) {
        struct filter_node *operand = descend(parser, parse_unary);
        return operand ? make(parser, F_NOT, operand) : NULL;
    }
    struct filter_node *atom = parse_atom(parser);
    if (!atom || !accept(parser, "in"))
        return atom;
    if (accept(parser, "groups"))
        return make(parser, F_IN_GROUPS, atom);
    return make_pair(parser, F_IN_LIST, atom, parse_list(parser, parse_atom));
}

static struct filter_node *parse_comparison(struct parser *parser)
{
    struct filter_node *left = parse_unary(parser);
    enum filter_op op = left ? accept_op(parser, F_EQ, F_LE) : F_LITERAL;
    return op == F_LITERAL ? left : make_pair(parser, op, left, parse_unary(parser));
}

static struct filter_node *parse_chain(struct parser *parser, enum filter_op op, parse_fn *parse)
{
    struct filter_node *left = parse(parser);
    while (left && accept(parser, signatures[op].name))
        left = make_pair(parser, op, left, parse(parser));
    return left;
}

static struct filter_node *parse_and(struct parser *parser)
{
    return parse_chain(parser, F_AND, parse_comparison);
}

static struct filter_node *parse_or(struct parser *parser)
{
    return parse_chain(parser, F_OR, parse_and);
}

struct filter *filter_compile(struct span text, struct error *err)
{
    struct filter *filter = malloc(sizeof *filter + text.len);
    if (!filter) {
        error_set(err, "Out of memory.");
        return NULL;
    }
    filter->root = NULL;
    filter->node_count = 0;
    struct parser parser = { filter,
                             .rest = { memcpy(filter->text, text.data, text.len), text.len } };
    advance(&parser);
    if (parser.token.len == 0)
        return filter;

    struct span shown = { text.data, MIN(text.len, SHOWN_MAX) };
    filter->root = parse_or(&parser);
    if (parser.limit)
        error_set(&parser.misuse, "%s", parser.limit);
    else if (!filter->root || parser.token.len > 0)
        error_set(&parser.misuse, "Syntax error at position %zu in '%.*s'",
                  text.len - parser.rest.len, SPAN_ARGS(shown));
    else if (filter->root->value.type != TYPE_BOOL && !parser.misuse.text[0])
        error_set(&parser.misuse, "The filter is not a condition");
    if (!parser.misuse.text[0])
        return filter;
    error_set(err, "Invalid syntax for '%.*s': %s. (Parameter 'filter')", SPAN_ARGS(shown),
              parser.misuse.text);
    free(filter);
    return NULL;
}

void filter_free(struct filter *filter)
{
    free(filter);
}

/* filter_compile.c makes this tree, and filter_match.c reads it. */
#ifndef RECADO_PROTOCOL_WEBPUBSUB_FILTER_TREE_H
#define RECADO_PROTOCOL_WEBPUBSUB_FILTER_TREE_H

#include "protocol/webpubsub/filter.h"

enum { FILTER_MAX_NODES = 1024, FILTER_MAX_DEPTH = 32, FILTER_ROOM = 256 * 1024 };

/* The types are bits, so that a signature can allow several. */
enum filter_type { TYPE_NULL = 1, TYPE_BOOL = 2, TYPE_INT = 4, TYPE_TEXT = 8, TYPE_GROUPS = 16 };

struct filter_value {
    enum filter_type type;
    int64_t number; /* It also holds a truth value. */
    struct span text;
};

enum filter_op {
    F_LITERAL,
    F_USER,
    F_ID,
    F_PROTOCOL,
    F_GROUPS,
    F_OR,
    F_AND,
    F_NOT,
    F_IN_GROUPS,
    F_IN_LIST,
    F_EQ,
    F_NE,
    F_GT,
    F_GE,
    F_LT,
    F_LE,
    F_LENGTH,
    F_TOLOWER,
    F_TOUPPER,
    F_TRIM,
    F_CONCAT,
    F_SUBSTRING,
    F_INDEXOF,
    F_CONTAINS,
    F_STARTSWITH,
    F_ENDSWITH,
    F_COUNT
};

struct filter_node {
    enum filter_op op;
    struct filter_value value; /* Only a literal has more than the type. */
    struct filter_node *operands, *next;
};

struct filter {
    const struct filter_node *root; /* A filter with no root matches everything. */
    struct filter_node nodes[FILTER_MAX_NODES];
    size_t node_count;
    char room[FILTER_ROOM]; /* It holds the strings that one match makes. */
    size_t room_used;
    char text[]; /* String literals are decoded in this copy of the source. */
};

#endif

/*
 * JSON. Documents that we only consult are parsed by cJSON, after a strict check. What is relayed
 * must keep its bytes, which cJSON cannot promise, so a checked text can also be walked in place.
 * json_parse is for one thread at a time; the rest has no state.
 */
#ifndef RECADO_COMMON_JSON_JSON_H
#define RECADO_COMMON_JSON_JSON_H

#include <cjson/cJSON.h>

#include "common/error.h"
#include "common/writer.h"

enum { JSON_MAX_DEPTH = 64 };

/* NULL if the text is one value by RFC 8259; otherwise what is wrong, and in *at, where. */
const char *json_fault(struct span text, size_t *at);

/* The text must be an object, with no NUL in its strings. The caller frees it. NULL on failure. */
cJSON *json_parse(struct span text, struct error *err);

/* A member by its exact name. NULL if it is absent or null. */
const cJSON *json_member(const cJSON *object, const char *name);

/*
 * Walks an object in a checked text. Start with the object; each call takes one member from it.
 * Both spans are raw JSON. False after the last member, or if it is no object.
 */
bool json_take_member(struct span *rest, struct span *name, struct span *value);

/* The same for an array. */
bool json_take_element(struct span *rest, struct span *value);

/*
 * Checks a text that must be an object, and in the same pass finds the raw values of some members.
 * One that is absent has NULL for its `data`. Returns NULL, or what is wrong.
 */
const char *json_pick(struct span text, const struct span *names, size_t count,
                      struct span *values);

/* The same for a text that must still pass inside a few more objects or arrays. */
const char *json_pick_within(struct span text, unsigned outer_levels, const struct span *names,
                             size_t count, struct span *values);

/* Whether a raw value of a checked text is this string. */
bool json_is(struct span value, struct span text);

/* Writes what a raw string of a checked text stands for. Any other value is written as it is. */
void put_json_unquoted(struct writer *writer, struct span value);

/* Decodes a raw string of a checked text, overwriting its bytes. False if it is no string. */
bool json_unquote(struct span value, struct span *text);

/* Writes a quoted string. A byte that is not UTF-8 becomes U+FFFD. */
void put_json_string(struct writer *writer, struct span text);

/* The same for a C string, with null for NULL. */
void put_json_text(struct writer *writer, const char *text);

#endif

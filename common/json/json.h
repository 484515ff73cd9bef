/*
 * cJSON parses the JSON documents that we only consult, after a strict check. What is relayed must
 * keep its bytes, which cJSON cannot promise, so a checked text can also be walked in place. One
 * thread at a time may call json_parse, and any thread may call the rest.
 */
#ifndef RECADO_COMMON_JSON_JSON_H
#define RECADO_COMMON_JSON_JSON_H

#include <cjson/cJSON.h>

#include "common/error.h"
#include "common/json_string.h"

enum { JSON_MAX_DEPTH = 64 };

/* Returns NULL if the text is one value by RFC 8259, or else what is wrong at the offset *at. */
const char *json_fault(struct span text, size_t *at);

/* Parses an object with no NUL in its strings. The caller frees it. Returns NULL on failure. */
cJSON *json_parse(struct span text, struct error *err);

/* Finds a member by its exact name. Returns NULL if it is absent or null. */
const cJSON *json_member(const cJSON *object, const char *name);

/*
 * Walks an object in a checked text. Start with the object, and each call takes one member from it
 * as raw JSON. Returns false after the last member, or if the text is no object.
 */
bool json_take_member(struct span *rest, struct span *name, struct span *value);

/* Walks an array in the same way. */
bool json_take_element(struct span *rest, struct span *value);

/*
 * Checks a text that must be an object, and in the same pass finds the raw values of some members.
 * One that is absent has NULL for its `data`. Returns NULL, or what is wrong.
 */
const char *json_pick(struct span text, const struct span *names, size_t count,
                      struct span *values);

/* Does the same for a text that must still pass the check inside a few more objects or arrays. */
const char *json_pick_within(struct span text, unsigned outer_levels, const struct span *names,
                             size_t count, struct span *values);

/* Tells whether a raw value of a checked text is this string. */
bool json_is(struct span value, struct span text);

/* Writes what a raw string of a checked text stands for. Any other value is written as it is. */
void put_json_unquoted(struct writer *writer, struct span value);

/* Decodes a raw string of a checked text in place. Returns false if the value is no string. */
bool json_unquote(struct span value, struct span *text);

#endif

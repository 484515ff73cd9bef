#include "server/webpubsub/permissions.h"

#include <stdlib.h>

#include "common/text.h"
#include "protocol/webpubsub/webpubsub.h"

enum { MAX_LITERALS = 1000, MAX_PATTERNS = 10, MAX_STARS = 5 };

enum rule_kind { RULE_GRANT, RULE_REVOCATION, RULE_PATTERN };

struct rule {
    struct rule *next;
    enum rule_kind kind;
    size_t len;
    char text[];
};

static const char *const action_names[] = { "joinLeaveGroup", "sendToGroup" };

enum action action_named(struct span name)
{
    enum action action = JOIN_LEAVE_GROUP;
    while (action < ACTION_COUNT && !span_equal_nocase(name, span_of(action_names[action])))
        action++;
    return action;
}

static bool is_valid_pattern(struct span pattern)
{
    size_t stars = 0;
    for (size_t i = 0; i < pattern.len; i++) {
        stars += pattern.data[i] == '*';
        if (pattern.data[i] == '\\' && (++i == pattern.len || !strchr("*?\\", pattern.data[i])))
            return false;
    }
    return stars <= MAX_STARS && wps_is_name(pattern);
}

/* Keeps every place in the name that the pattern so far can reach, so it never backtracks. */
static bool matches(struct span pattern, struct span name)
{
    bool reached[WPS_NAME_MAX * UTF8_MAX + 1];
    if (name.len >= sizeof reached)
        return false;
    memset(reached, 0, name.len + 1);
    reached[0] = true;
    while (pattern.len > 0) {
        bool crosses_dots = span_take_prefix(&pattern, SPAN("**"));
        if (crosses_dots || span_take_prefix(&pattern, SPAN("*"))) {
            for (size_t at = 0; at < name.len; at++)
                reached[at + 1] |= reached[at] && (crosses_dots || name.data[at] != '.');
            continue;
        }
        bool is_any = !span_take_prefix(&pattern, SPAN("\\")) && pattern.data[0] == '?';
        char wanted = span_take(&pattern, 1).data[0];
        reached[name.len] = false;
        for (size_t at = name.len; at-- > 0; reached[at] = false) {
            uint32_t code;
            if (reached[at] && (is_any ? name.data[at] != '.' : name.data[at] == wanted))
                reached[at +
                        (is_any ? utf8_decode((struct span){ name.data + at, name.len - at }, &code)
                                : 1)] = true;
        }
    }
    return reached[name.len];
}

static bool add_rule(struct rule **place, enum rule_kind kind, struct span text)
{
    size_t alike = 0;
    for (struct rule *rule; (rule = *place); place = &rule->next) {
        if ((rule->kind == RULE_PATTERN) != (kind == RULE_PATTERN))
            continue;
        if (span_equal(text, (struct span){ rule->text, rule->len })) {
            rule->kind = kind;
            return true;
        }
        alike++;
    }
    if (alike >= (kind == RULE_PATTERN ? MAX_PATTERNS : MAX_LITERALS) ||
        !(*place = malloc(sizeof **place + text.len)))
        return false;
    **place = (struct rule){ .kind = kind, .len = text.len };
    memcpy((*place)->text, text.data, text.len);
    return true;
}

/* Forgets the rules that match the name, or with an empty name all of them. */
static void drop_rules(struct rule **place, struct span name)
{
    for (struct rule *rule; (rule = *place);) {
        if (name.len == 0 || (rule->kind != RULE_PATTERN &&
                              span_equal(name, (struct span){ rule->text, rule->len }))) {
            *place = rule->next;
            free(rule);
        } else {
            place = &rule->next;
        }
    }
}

bool permissions_add_role(struct permissions *permissions, struct span role)
{
    for (enum action action = JOIN_LEAVE_GROUP; action < ACTION_COUNT; action++) {
        struct span rest = role;
        if (!span_take_prefix(&rest, SPAN("webpubsub.")) ||
            !span_take_prefix(&rest, span_of(action_names[action])))
            continue;
        if (rest.len == 0)
            return permissions_set(permissions, action, rest, true);
        if (span_take_prefix(&rest, SPAN(".")))
            return !wps_is_group(rest) || permissions_set(permissions, action, rest, true);
        if (span_take_prefix(&rest, SPAN("s.")) && is_valid_pattern(rest))
            return add_rule(&permissions->rules[action], RULE_PATTERN, rest);
    }
    return true;
}

/* An exception is kept only where the wider roles say otherwise, so that it counts for no limit. */
bool permissions_set(struct permissions *permissions, enum action action, struct span group,
                     bool granted)
{
    drop_rules(&permissions->rules[action], group);
    if (group.len == 0)
        permissions->on_all[action] = granted;
    return group.len == 0 || permissions_allow(permissions, action, group) == granted ||
           add_rule(&permissions->rules[action], granted ? RULE_GRANT : RULE_REVOCATION, group);
}

bool permissions_allow(const struct permissions *permissions, enum action action, struct span group)
{
    bool allowed = permissions->on_all[action];
    for (const struct rule *rule = permissions->rules[action]; rule && group.len > 0;
         rule = rule->next) {
        struct span text = { rule->text, rule->len };
        if (rule->kind == RULE_PATTERN)
            allowed = allowed || matches(text, group);
        else if (span_equal(text, group))
            return rule->kind == RULE_GRANT;
    }
    return allowed;
}

void permissions_clear(struct permissions *permissions)
{
    for (enum action action = JOIN_LEAVE_GROUP; action < ACTION_COUNT; action++)
        permissions_set(permissions, action, SPAN(""), false);
}

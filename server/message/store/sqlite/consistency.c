#include "server/message/store/sqlite/consistency.h"

#include "common/log.h"

enum { FINDINGS_OF_A_KIND = 20 };

#define IS_GONE " NOT IN (SELECT key FROM users)"

/* Such rows have no name by which a command could reach them. */
#define ORPHANS(table, condition)                                                              \
    "SELECT printf('rows of the table " table " whose user or group is gone: %d; stop the "    \
    "server, and in sqlite3 run: DELETE FROM " table " WHERE " condition "', n) FROM (SELECT " \
    "count(*) AS n FROM " table " WHERE " condition ") WHERE n > 0"

#define REMAKE "; delete it with remove-group, and make it again with add-group"

/*
 * Each row of a query is a finding. The queues and the history of removed users and groups wait for
 * the sweep, so they are no finding.
 */
static const char *const queries[] = {
    ORPHANS("devices", "user_key" IS_GONE),
    ORPHANS("groups", "key" IS_GONE),
    ORPHANS("members", "user_key" IS_GONE " OR group_key" IS_GONE),

    "SELECT printf('the group %s has members, but no row in the table groups" REMAKE "', name)"
    " FROM users WHERE key IN (SELECT group_key FROM members)"
    " AND key NOT IN (SELECT key FROM groups)",

    "SELECT printf('%s was a group, and now passes for a user with no password; delete it with "
    "remove-user, and make it again with add-group', name)"
    " FROM users WHERE key IN (SELECT group_key FROM group_pending)"
    " AND key NOT IN (SELECT key FROM groups) AND key NOT IN (SELECT group_key FROM members)",

    "SELECT printf('the group %s should have %d members, but has %d" REMAKE "', name, size, n)"
    " FROM (SELECT name, size, (SELECT count(*) FROM members WHERE group_key = key) AS n"
    " FROM groups JOIN users USING (key)) WHERE n <> size",

    "SELECT printf('the owner of the group %s is not a member" REMAKE "', name)"
    " FROM groups JOIN users USING (key)"
    " WHERE NOT EXISTS (SELECT 1 FROM members WHERE group_key = key AND user_key = owner_key)",
};

static int log_findings(const struct sqlite_file *file, const char *query, struct error *err)
{
    sqlite3_stmt *rows = NULL;
    int count = 0, status = sqlite3_prepare_v2(file->db, query, -1, &rows, NULL);
    while (rows && count < FINDINGS_OF_A_KIND && (status = sqlite3_step(rows)) == SQLITE_ROW) {
        struct value row[MAX_COLUMNS] = { 0 };
        sqlite_read_row(rows, row);
        log_line("%.*s", SPAN_ARGS(row[0].bytes));
        count++;
    }
    if (status != SQLITE_ROW && status != SQLITE_DONE)
        count = sqlite_file_error(file, "read", err);
    sqlite3_finalize(rows);
    return count;
}

int sqlite_log_inconsistencies(const struct sqlite_file *file, struct error *err)
{
    int total = 0;
    for (size_t i = 0; i < ARRAY_LEN(queries); i++) {
        int count = log_findings(file, queries[i], err);
        if (count < 0)
            return -1;
        total += count;
    }
    return total;
}

#include "server/message/store/backup.h"

#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "common/new_file.h"
#include "server/message/store/sqlite/consistency.h"
#include "server/message/store/sqlite/load.h"
#include "server/message/store/sqlite/migrations.h"

static int copy_pages(const struct sqlite_file *from, const struct new_file *to, struct error *err)
{
    char path[PATH_MAX + sizeof to->temporary];
    snprintf(path, sizeof path, "%s%.*s%s", to->path[0] == '/' ? "" : "./",
             (int)(to->name - to->path), to->path, to->temporary);
    struct sqlite_file backup = { to->path, .lock_fd = -1 };
    sqlite3_backup *copy = NULL;
    if (sqlite3_open_v2(path, &backup.db, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
        sqlite3_exec(backup.db, "PRAGMA journal_mode = OFF", NULL, NULL, NULL) == SQLITE_OK)
        copy = sqlite3_backup_init(backup.db, "main", from->db, "main");
    /* One step gives one snapshot. A copy in several steps would start again at each write. */
    bool is_whole = copy && sqlite3_backup_step(copy, -1) == SQLITE_DONE;
    if (copy)
        sqlite3_backup_finish(copy);
    int rc = is_whole ? 0 : sqlite_file_error(&backup, "write", err);
    sqlite_file_close(&backup);
    return rc;
}

/*
 * This returns the number of inconsistencies that it has logged, or -1. It leaves a transaction
 * open, so that what the caller reads next is what was checked.
 */
static int open_and_check(struct sqlite_file *file, const char *path, struct error *err)
{
    if (sqlite_file_open_to_read(file, path, err) < 0)
        return -1;
    if (sqlite3_exec(file->db, "BEGIN", NULL, NULL, NULL) != SQLITE_OK)
        return sqlite_file_error(file, "read", err);
    int rc = sqlite_file_check(file, err), format = rc == 0 ? sqlite_file_format(file, err) : -1;
    if (format != FORMAT_VERSION)
        return format < 0 ? -1 : 0;
    struct accounts accounts = { 0 };
    uint64_t last_seq;
    rc = accounts_init(&accounts) ? sqlite_load(file, &accounts, &last_seq, err)
                                  : error_sys(err, "cannot load %s", path);
    accounts_free(&accounts);
    return rc < 0 ? -1 : sqlite_log_inconsistencies(file, err);
}

int store_check(const char *path, struct error *err)
{
    struct sqlite_file file;
    int rc = open_and_check(&file, path, err);
    sqlite_file_close(&file);
    return rc > 0 ? error_set(err, "the tables of %s disagree; restore a backup, or mend the above",
                              path)
                  : rc;
}

int store_back_up(const char *path, const char *backup_path, struct error *err)
{
    struct sqlite_file file;
    int rc = open_and_check(&file, path, err);
    if (rc >= 0) {
        struct new_file backup;
        if ((rc = new_file_open(&backup, backup_path, S_IRUSR | S_IWUSR, err)) == 0 &&
            (rc = copy_pages(&file, &backup, err)) == 0)
            rc = new_file_commit(&backup, err);
        new_file_close(&backup);
    }
    sqlite_file_close(&file);
    return rc;
}

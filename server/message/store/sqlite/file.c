#include "server/message/store/sqlite/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log.h"
#include "common/new_file.h"
#include "server/message/store/sqlite/migrations.h"

#define QUOTED(macro) QUOTED_TEXT(macro)
#define QUOTED_TEXT(text) #text

/* These come from SQLite's description of its file header. */
enum { HEADER_SIZE = 100, USER_VERSION_AT = 60, APPLICATION_ID_AT = 68 };

enum { BUSY_TIMEOUT_MS = 2000 };

static const char settings[] = "PRAGMA synchronous = FULL;"
                               "PRAGMA temp_store = MEMORY;"
                               "PRAGMA secure_delete = FAST;"
                               "PRAGMA journal_size_limit = 16777216";

int sqlite_file_error(const struct sqlite_file *file, const char *verb, struct error *err)
{
    int code = sqlite3_errcode(file->db) & 0xff;
    int cause =
        code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(file->db) : 0;
    return error_set(err, "cannot %s %s: %s%s%s", verb, file->name, sqlite3_errmsg(file->db),
                     cause ? ": " : "", cause ? strerror(cause) : "");
}

enum failure_kind sqlite_file_failure_kind(const struct sqlite_file *file)
{
    int code = sqlite3_errcode(file->db) & 0xff;
    int cause = code == SQLITE_IOERR ? sqlite3_system_errno(file->db) : 0;
    if (code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT)
        return FAILURE_DISK_FULL;
    return code == SQLITE_CORRUPT ? FAILURE_DAMAGE : FAILURE_OTHER;
}

void sqlite_read_row(sqlite3_stmt *statement, struct value row[MAX_COLUMNS])
{
    for (int i = 0; i < MIN(sqlite3_column_count(statement), MAX_COLUMNS); i++) {
        int type = sqlite3_column_type(statement, i);
        const char *bytes =
            type == SQLITE_BLOB || type == SQLITE_TEXT ? sqlite3_column_blob(statement, i) : NULL;
        struct span span =
            bytes ? (struct span){ bytes, (size_t)sqlite3_column_bytes(statement, i) } : SPAN("");
        if (type == SQLITE_INTEGER)
            row[i] = NUMBER(sqlite3_column_int64(statement, i));
        else
            row[i] =
                (struct value){ type == SQLITE_NULL ? VALUE_NULL : VALUE_BYTES, .bytes = span };
    }
}

static int check_format(const struct sqlite_file *file, int64_t application, int64_t version,
                        struct error *err)
{
    if (application != APPLICATION_ID || version < 1)
        return error_set(err, "%s is not a Recado store; name another file with --store",
                         file->name);
    if (version > FORMAT_VERSION)
        return error_set(err,
                         "%s has store format %lld, and this server reads up to %d; upgrade it",
                         file->name, (long long)version, FORMAT_VERSION);
    return 0;
}

static int64_t big_endian(const unsigned char *bytes)
{
    return (int64_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

/* SQLite may write to a file just by opening it, so a foreign file must be refused first. */
static int check_header(const struct sqlite_file *file, struct error *err)
{
    static const char magic[] = "SQLite format 3";
    unsigned char header[HEADER_SIZE] = { 0 };
    ssize_t got = pread(file->lock_fd, header, sizeof header, 0);
    if (got < 0)
        return error_sys(err, "cannot read %s", file->name);
    if (got == 0)
        return fchmod(file->lock_fd, 0600) < 0 ? error_sys(err, "cannot protect %s", file->name)
                                               : 0;
    bool is_sqlite = memcmp(header, magic, sizeof magic) == 0;
    return check_format(file, is_sqlite ? big_endian(header + APPLICATION_ID_AT) : 0,
                        big_endian(header + USER_VERSION_AT), err);
}

/* SQLite keeps its log beside the file that a symbolic link leads to. */
static const char *resolve(const char *path, char resolved[PATH_MAX])
{
    return realpath(path, resolved) ? resolved : path;
}

static bool has_content(const char *path, const char *suffix)
{
    char resolved[PATH_MAX], name[PATH_MAX + sizeof "-wal"];
    struct stat status;
    snprintf(name, sizeof name, "%s%s", resolve(path, resolved), suffix);
    return stat(name, &status) == 0 && status.st_size > 0;
}

/* The descriptor stays open to the end: closing it would also drop SQLite's own locks. */
static int lock_file(struct sqlite_file *file, const char *path, struct error *err)
{
    struct stat status;
    if (has_content(path, "-wal") && !has_content(path, "")) /* SQLite would erase the log. */
        return error_set(err,
                         "%s is missing or empty, but its log %s-wal is there; put the store back, "
                         "or move the log away",
                         path, path);
    file->lock_fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0600);
    if (file->lock_fd < 0 || fstat(file->lock_fd, &status) < 0)
        return error_sys(err, "cannot open %s", path);
    if (!S_ISREG(status.st_mode))
        return error_set(err, "%s is not a regular file; to keep nothing, use --store memory",
                         path);
    if (flock(file->lock_fd, LOCK_EX | LOCK_NB) == 0)
        return check_header(file, err);
    if (errno == EWOULDBLOCK)
        return error_set(err, "%s is in use by another server; stop it, or use --store", path);
    return error_sys(err, "cannot lock %s", path);
}

static int ask(const struct sqlite_file *file, const char *sql, int64_t *answer, struct error *err)
{
    sqlite3_stmt *statement = NULL;
    int rc = 0;
    if (sqlite3_prepare_v2(file->db, sql, -1, &statement, NULL) != SQLITE_OK ||
        sqlite3_step(statement) != SQLITE_ROW)
        rc = sqlite_file_error(file, "read", err);
    else
        *answer = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return rc;
}

static int execute(const struct sqlite_file *file, const char *sql, struct error *err)
{
    if (sqlite3_exec(file->db, sql, NULL, NULL, NULL) != SQLITE_OK)
        return sqlite_file_error(file, "set up", err);
    return 0;
}

/* This leaves the transaction open, so closing the connection undoes the upgrade. */
static int upgrade(const struct sqlite_file *file, int64_t version, struct error *err)
{
    int rc = execute(file, "BEGIN", err);
    for (; rc == 0 && version < FORMAT_VERSION; version++)
        rc = execute(file, sqlite_migrations[version], err);
    if (rc == 0)
        rc = execute(file, "PRAGMA application_id = " QUOTED(APPLICATION_ID), err);
    return rc == 0 ? execute(file, "PRAGMA user_version = " QUOTED(FORMAT_VERSION), err) : rc;
}

/* The id and version are read again, because the write-ahead log may hold a newer header. */
static int prepare_format(struct sqlite_file *file, struct error *err)
{
    int64_t pages = 0, application = 0, version = 0;
    if (ask(file, "PRAGMA page_count", &pages, err) < 0 || execute(file, settings, err) < 0)
        return -1;
    if (pages > 0 && (ask(file, "PRAGMA application_id", &application, err) < 0 ||
                      ask(file, "PRAGMA user_version", &version, err) < 0 ||
                      check_format(file, application, version, err) < 0))
        return -1;
    file->is_new = pages == 0;
    file->format_at_open = version;
    return version < FORMAT_VERSION ? upgrade(file, version, err) : 0;
}

/* The log is switched on last, so that the file itself always carries its id and version. */
int sqlite_file_accept(const struct sqlite_file *file, struct error *err)
{
    if (!sqlite3_get_autocommit(file->db) && execute(file, "COMMIT", err) < 0)
        return -1;
    if (!file->is_new && file->format_at_open < FORMAT_VERSION)
        log_line("upgraded %s from store format %lld to %d, which older releases cannot open",
                 file->name, (long long)file->format_at_open, FORMAT_VERSION);
    sqlite_space_limit_log(&file->space, file->db);
    return execute(file, "PRAGMA journal_mode = WAL", err);
}

static int connect_to(struct sqlite_file *file, const char *path, struct error *err)
{
    char literal[PATH_MAX + 2] = ":memory:";
    if (path) /* SQLite gives its own meaning to "file:" and ":memory:" */
        snprintf(literal, sizeof literal, "%s%s", path[0] == '/' ? "" : "./", path);
    if (sqlite3_open_v2(literal, &file->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) !=
        SQLITE_OK)
        return sqlite_file_error(file, "open", err);
    sqlite3_busy_timeout(file->db, BUSY_TIMEOUT_MS);
    return 0;
}

static bool is_writable(const char *path)
{
    char resolved[PATH_MAX];
    const char *name;
    int directory = open_parent(resolve(path, resolved), O_PATH, &name);
    if (directory < 0)
        return false;
    bool may_write = faccessat(directory, ".", W_OK, AT_EACCESS) == 0 &&
                     faccessat(directory, name, W_OK, AT_EACCESS) == 0;
    close(directory);
    return may_write;
}

/*
 * A reader usually creates the log and its index if they are missing. This one creates nothing and
 * takes none of SQLite's locks, so the caller must keep servers away. In the exclusive mode, the
 * index is built in memory.
 */
static int connect_read_only(struct sqlite_file *file, const char *path, struct error *err)
{
    char uri[64];
    snprintf(uri, sizeof uri, "file:/proc/self/fd/%d?%s", file->lock_fd,
             has_content(path, "-wal") ? "vfs=unix-none" : "immutable=1");
    if (sqlite3_open_v2(uri, &file->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL) != SQLITE_OK)
        return sqlite_file_error(file, "open", err);
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    return execute(file, "PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY", err);
}

int sqlite_file_open_to_read(struct sqlite_file *file, const char *path, struct error *err)
{
    struct stat status;
    *file = (struct sqlite_file){ path, .lock_fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY |
                                                                  O_NONBLOCK) };
    if (file->lock_fd < 0 || fstat(file->lock_fd, &status) < 0)
        return error_sys(err, "cannot open %s", path);
    if (!S_ISREG(status.st_mode) || status.st_size == 0)
        return check_format(file, 0, 0, err);
    if (check_header(file, err) < 0)
        return -1;
    return !is_writable(path) && flock(file->lock_fd, LOCK_SH | LOCK_NB) == 0
               ? connect_read_only(file, path, err)
               : connect_to(file, path, err);
}

int sqlite_file_open_again(struct sqlite_file *again, const char *path, struct error *err)
{
    *again = (struct sqlite_file){ path, .lock_fd = -1 };
    return connect_to(again, path, err);
}

int sqlite_file_check(const struct sqlite_file *file, struct error *err)
{
    sqlite3_stmt *statement = NULL;
    const char *finding = NULL;
    if (sqlite3_prepare_v2(file->db, "PRAGMA integrity_check(1)", -1, &statement, NULL) ==
            SQLITE_OK &&
        sqlite3_step(statement) == SQLITE_ROW)
        finding = (const char *)sqlite3_column_text(statement, 0);
    else if (sqlite_file_failure_kind(file) == FAILURE_DAMAGE)
        finding = sqlite3_errmsg(file->db);
    int rc = finding ? 0 : sqlite_file_error(file, "read", err);
    if (finding && strcmp(finding, "ok") != 0) {
        const char *heading_end = strchr(finding, '\n');
        rc = error_set(err, "%s is damaged: %s", file->name,
                       heading_end ? heading_end + 1 : finding);
    }
    sqlite3_finalize(statement);
    return rc;
}

int sqlite_file_format(const struct sqlite_file *file, struct error *err)
{
    int64_t version = 0;
    if (ask(file, "PRAGMA user_version", &version, err) < 0 ||
        check_format(file, APPLICATION_ID, version, err) < 0)
        return -1;
    return (int)version;
}

int sqlite_file_open(struct sqlite_file *file, const char *path, struct error *err)
{
    *file = (struct sqlite_file){ .name = path ? path : "the store in memory", .lock_fd = -1 };
    char resolved[PATH_MAX];
    if (path && lock_file(file, path, err) < 0)
        return -1;
    if (path)
        sqlite_space_init(&file->space, resolve(path, resolved), file->lock_fd);
    if (connect_to(file, path, err) < 0)
        return -1;
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    if (prepare_format(file, err) < 0)
        return -1;
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    return 0;
}

/*
 * When only its sync failed, the transaction lies whole at the end of the log, where recovery would
 * find it. Any other write takes its place there, even one whose sync fails too.
 */
void sqlite_file_discard_commit(const struct sqlite_file *file)
{
    sqlite3_exec(file->db, "ROLLBACK", NULL, NULL, NULL);
    sqlite3_exec(file->db, "PRAGMA user_version = " QUOTED(FORMAT_VERSION), NULL, NULL, NULL);
}

void sqlite_file_close(struct sqlite_file *file)
{
    sqlite3_close(file->db);
    if (file->lock_fd >= 0)
        close(file->lock_fd);
}

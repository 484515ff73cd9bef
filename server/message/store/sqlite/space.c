#include "server/message/store/sqlite/space.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    LARGEST_RESERVE = 16 * 1024 * 1024,
    ROOM_TO_OPEN = 1024 * 1024,
    PAGE_BYTES = 4096,
    USUAL_LOG_PAGES = 1000,
    SPARE_PAGES = 256, /* So few free pages will soon be used again, and are not worth a sync. */
};

static const char shrink_a_little[] = "PRAGMA incremental_vacuum(256)";

static uint64_t available(const struct sqlite_space *space)
{
    struct statvfs disk;
    bool is_known = fstatvfs(space->fd, &disk) == 0 && disk.f_blocks > 0;
    return is_known ? (uint64_t)disk.f_bavail * disk.f_frsize : UINT64_MAX;
}

static uint64_t ask(sqlite3 *db, const char *pragma)
{
    sqlite3_stmt *statement = NULL;
    bool has_row = sqlite3_prepare_v2(db, pragma, -1, &statement, NULL) == SQLITE_OK &&
                   sqlite3_step(statement) == SQLITE_ROW;
    uint64_t answer = has_row ? (uint64_t)sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return answer;
}

static uint64_t free_pages(sqlite3 *db)
{
    return ask(db, "PRAGMA freelist_count");
}

/* The file shrinks only at a checkpoint. This one does not wait for readers. */
static void checkpoint(sqlite3 *db, int mode)
{
    int patience = (int)ask(db, "PRAGMA busy_timeout");
    sqlite3_busy_timeout(db, 0);
    sqlite3_wal_checkpoint_v2(db, "main", mode, NULL, NULL);
    sqlite3_busy_timeout(db, patience);
}

static void release_reserve(struct sqlite_space *space)
{
    unlink(space->reserve_path);
    space->has_reserve = false;
}

/* This returns false only for lack of room. After any other failure the store does without. */
static bool take_reserve(struct sqlite_space *space)
{
    int fd =
        open(space->reserve_path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    int cause = fd < 0 ? errno : posix_fallocate(fd, 0, (off_t)space->reserve_size);
    if (fd >= 0)
        close(fd);
    space->has_reserve = cause == 0;
    if (cause != 0)
        release_reserve(space);
    return cause != ENOSPC && cause != EDQUOT;
}

void sqlite_space_init(struct sqlite_space *space, const char *path, int fd)
{
    struct statvfs disk;
    struct stat reserve;
    *space = (struct sqlite_space){ fd, .reserve_size = LARGEST_RESERVE };
    if (fstatvfs(fd, &disk) == 0 && disk.f_blocks > 0)
        space->reserve_size = MIN((uint64_t)disk.f_blocks * disk.f_frsize / 4, LARGEST_RESERVE);
    snprintf(space->reserve_path, sizeof space->reserve_path, "%s-reserve", path);
    space->has_reserve = stat(space->reserve_path, &reserve) == 0 &&
                         (uint64_t)reserve.st_size == space->reserve_size;
    if (!space->has_reserve || available(space) < ROOM_TO_OPEN)
        release_reserve(space);
}

void sqlite_space_limit_log(const struct sqlite_space *space, sqlite3 *db)
{
    if (space->reserve_size > 0)
        sqlite3_wal_autocheckpoint(db,
                                   (int)MIN(space->reserve_size / 2 / PAGE_BYTES, USUAL_LOG_PAGES));
}

void sqlite_space_make_room(struct sqlite_space *space, sqlite3 *db)
{
    if (space->reserve_size == 0)
        return;
    release_reserve(space);
    checkpoint(db, SQLITE_CHECKPOINT_TRUNCATE);
}

bool sqlite_space_has_room(struct sqlite_space *space, sqlite3 *db, uint64_t bytes)
{
    uint64_t needed = 2 * bytes; /* New bytes are in the log and in the file at once. */
    if (space->reserve_size == 0 ||
        (space->has_reserve && (needed == 0 || available(space) >= needed)))
        return true;
    if (space->has_reserve) {
        sqlite_space_make_room(space, db);
        return false;
    }
    needed += 2 * space->reserve_size; /* With less, the log alone would fill the disk again. */
    return (available(space) >= needed && take_reserve(space)) ||
           (space->cannot_shrink && free_pages(db) * PAGE_BYTES >= needed);
}

/* This has a transaction of its own, because it moves pages that no operation has asked for. */
bool sqlite_space_reclaim(struct sqlite_space *space, sqlite3 *db)
{
    bool is_short = space->reserve_size > 0 && !space->has_reserve;
    uint64_t before = free_pages(db);
    bool shrinks = !space->cannot_shrink && before > (is_short ? 0 : SPARE_PAGES);
    if (shrinks) {
        int status = sqlite3_exec(db, shrink_a_little, NULL, NULL, NULL);
        uint64_t after = free_pages(db);
        /* A store that was created in format 1 ignores the statement. */
        space->cannot_shrink = status == SQLITE_CORRUPT || (status == SQLITE_OK && after == before);
        if (after < before && after > SPARE_PAGES)
            return true;
    }
    if (shrinks || is_short)
        checkpoint(db, is_short ? SQLITE_CHECKPOINT_TRUNCATE : SQLITE_CHECKPOINT_PASSIVE);
    return false;
}

#include "server/message/store/sqlite/quota_usage.h"

/*
 * Key 0, which no user has, is for all senders together. A file counts until it is marked as
 * deleted or its row goes, and its sender and charge never change.
 */
#define REFUND                                                                               \
    " BEGIN UPDATE usage SET charge = charge - old.charge WHERE key IN (0, old.sender_key);" \
    " DELETE FROM usage WHERE key = old.sender_key AND charge = 0; END;"

const char sqlite_usage_setup[] =
    "CREATE TEMP TABLE usage (key INTEGER PRIMARY KEY, charge INTEGER NOT NULL);"
    "INSERT INTO usage SELECT sender_key, sum(charge) FROM files WHERE expires > 0 GROUP BY 1;"
    "INSERT INTO usage SELECT 0, ifnull(sum(charge), 0) FROM usage;"
    "CREATE TEMP TRIGGER charge_added AFTER INSERT ON main.files BEGIN"
    " INSERT INTO usage VALUES (0, new.charge), (new.sender_key, new.charge)"
    " ON CONFLICT (key) DO UPDATE SET charge = charge + excluded.charge; END;"
    "CREATE TEMP TRIGGER refund_marked AFTER UPDATE OF expires ON main.files"
    " WHEN old.expires > 0 AND new.expires = 0" REFUND
    "CREATE TEMP TRIGGER refund_swept AFTER DELETE ON main.files WHEN old.expires > 0" REFUND;

/* Time fires no trigger, so the files that have expired and await the sweep are taken off. */
const char sqlite_usage_query[] =
    "SELECT ifnull((SELECT charge FROM usage WHERE key = ?1), 0)"
    " - ifnull(sum(charge * (sender_key = ?1)), 0),"
    " (SELECT charge FROM usage WHERE key = 0) - ifnull(sum(charge), 0)"
    " FROM files WHERE expires > 0 AND expires <= ?2";

#include "client/line/publisher/football_match.h"

#include <inttypes.h>
#include <stdio.h>

enum { SCORE_INTERVAL = 15 };

static const struct incident {
    const char *words; /* before the team's name */
    unsigned percent;
    bool scores;
} incidents[] = {
    { "Gol de", 6, true },
    { "Tarjeta amarilla para", 10, false },
    { "Tarjeta roja para", 2, false },
    { "Falta de", 12, false },
    { "Tiro de esquina para", 8, false },
    { "Cambio en", 5, false },
};

/* SplitMix64, because rand() differs between systems. */
static unsigned roll(struct match *match, unsigned sides)
{
    uint64_t mixed = match->seed += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return (unsigned)((mixed ^ mixed >> 31) % sides);
}

static void tell_score(const struct match *match, const char *opening, struct match_report *report)
{
    snprintf(report->lines[report->count++], MATCH_LINE_SIZE, "%s: %s %" PRIu64 " - %" PRIu64 " %s",
             opening, match->teams[0], match->goals[0], match->goals[1], match->teams[1]);
}

static void play_minute(struct match *match, struct match_report *report)
{
    for (const struct incident *what = incidents; what < incidents + ARRAY_LEN(incidents); what++) {
        if (roll(match, 100) >= what->percent)
            continue;
        unsigned side = roll(match, 2);
        match->goals[side] += what->scores;
        snprintf(report->lines[report->count++], MATCH_LINE_SIZE, "%s %s al minuto %" PRIu64,
                 what->words, match->teams[side], match->minute);
    }
    if (match->minute % SCORE_INTERVAL == 0) {
        char opening[48];
        snprintf(opening, sizeof opening, "Marcador al minuto %" PRIu64, match->minute);
        tell_score(match, opening, report);
    }
}

bool match_advance(struct match *match, struct match_report *report)
{
    report->count = 0;
    if (match->minute == 0)
        snprintf(report->lines[report->count++], MATCH_LINE_SIZE, "Inicio del partido");
    else
        play_minute(match, report);
    if (match->minute++ < match->minutes)
        return true;
    tell_score(match, "Final del partido", report);
    return false;
}

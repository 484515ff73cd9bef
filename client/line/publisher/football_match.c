#include "client/line/publisher/football_match.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/clock.h"

enum { SCORE_INTERVAL = 15, REPORT_LINES = 8, REPORT_LINE_SIZE = 900 };

struct minute_report {
    char lines[REPORT_LINES][REPORT_LINE_SIZE];
    size_t count;
};

static const struct incident {
    const char *words; /* The team's name follows these words. */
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

/* The generator is SplitMix64, because rand() differs between systems. */
static unsigned random_below(struct football_match *game, unsigned bound)
{
    uint64_t mixed = game->seed += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return (unsigned)((mixed ^ mixed >> 31) % bound);
}

static void report_score(const struct football_match *game, const char *opening,
                         struct minute_report *report)
{
    snprintf(report->lines[report->count++], REPORT_LINE_SIZE,
             "%s: %s %" PRIu64 " - %" PRIu64 " %s", opening, game->teams[0], game->goals[0],
             game->goals[1], game->teams[1]);
}

static void report_minute(struct football_match *game, struct minute_report *report)
{
    for (const struct incident *incident = incidents; incident < incidents + ARRAY_LEN(incidents);
         incident++) {
        if (random_below(game, 100) >= incident->percent)
            continue;
        unsigned side = random_below(game, 2);
        game->goals[side] += incident->scores;
        snprintf(report->lines[report->count++], REPORT_LINE_SIZE, "%s %s al minuto %" PRIu64,
                 incident->words, game->teams[side], game->minute);
    }
    if (game->minute % SCORE_INTERVAL == 0) {
        char opening[48];
        snprintf(opening, sizeof opening, "Marcador al minuto %" PRIu64, game->minute);
        report_score(game, opening, report);
    }
}

int football_match_publish(struct football_match *game, struct publisher *publisher,
                           struct error *err)
{
    struct minute_report report = { { "Inicio del partido" }, 1 };
    publisher->window = 1; /* Some brokers cannot join a line that arrives in two reads. */
    for (;; report.count = 0) {
        int64_t next_minute = clock_after(game->ms_per_minute);
        if (game->minute > 0)
            report_minute(game, &report);
        bool is_over = game->minute++ >= game->minutes;
        if (is_over)
            report_score(game, "Final del partido", &report);
        for (size_t i = 0; i < report.count; i++) {
            if (publisher_add(publisher, span_of(report.lines[i]), err) < 0)
                return -1;
            puts(report.lines[i]);
        }
        fflush(stdout);
        if (is_over)
            return 0;
        if (publisher_idle(publisher, -1, next_minute, err) < 0)
            return -1;
    }
}

/* A screen is a pseudo-terminal that emulates enough of a VT100 to tell what a person would see. */
#ifndef RECADO_TESTS_SUPPORT_SCREEN_H
#define RECADO_TESTS_SUPPORT_SCREEN_H

#include "tests/support/child.h"

enum { SCREEN_ROWS = 200, SCREEN_COLUMNS = 40 };

struct screen {
    int master;
    struct child *child;
    struct buffer unread; /* It holds an incomplete character or control sequence. */
    uint32_t cells[SCREEN_ROWS][SCREEN_COLUMNS];
    int row, column;
    bool marks_pastes;
};

/* Starts a program on the one screen that a test has. */
struct screen *screen_start(const char *program, const char *const *arguments);

void screen_type(struct screen *screen, const char *keys);

/* Pastes as a terminal does: with markers only if the program has asked for them. */
void screen_paste(struct screen *screen, const char *text);

/* Waits until the screen's last rows are these. Spaces at the end of a row do not count. */
void screen_await(struct screen *screen, const char *rows);

/* Returns all the rows as they are now, valid until the next call to a screen function. */
const char *screen_look(struct screen *screen);

#endif

#include "tests/support/screen.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/text.h"

struct screen *screen_start(const char *program, const char *const *arguments)
{
    static struct screen screen;
    screen.master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    REQUIRE(screen.master >= 0 && unlockpt(screen.master) == 0, "no pseudo-terminal");
    ioctl(screen.master, TIOCSWINSZ, &(struct winsize){ SCREEN_ROWS, SCREEN_COLUMNS, 0, 0 });
    screen.child = child_start(
        (struct child_setup){ program, .arguments = arguments, .terminal = ptsname(screen.master),
                              .environment = ARGS("TERM=vt100", "LC_ALL=C", "EDITRC=/dev/null") });
    return &screen;
}

void screen_type(struct screen *screen, const char *keys)
{
    REQUIRE(io_write_all(screen->master, span_of(keys)) == 0, "cannot type");
}

void screen_paste(struct screen *screen, const char *text)
{
    screen_type(screen, screen->marks_pastes ? text_of("\033[200~%s\033[201~", text) : text);
}

static void erase(struct screen *screen, int last_row)
{
    for (int row = screen->row; row <= last_row; row++)
        for (int column = row == screen->row ? screen->column : 0; column < SCREEN_COLUMNS;
             column++)
            screen->cells[row][column] = 0;
}

/* Returns the length of the sequence, or 0 if it is not all there. */
static size_t obey_sequence(struct screen *screen, struct span text)
{
    size_t end = 2;
    while (end < text.len && text.data[end] < '@')
        end++;
    if (end >= text.len)
        return 0;
    int count = MAX((int)strtol(text.data + 2, NULL, 10), 1);
    char command = text.data[end];
    if (span_equal((struct span){ text.data, end }, SPAN("\033[?2004"))) {
        screen->marks_pastes = command == 'h';
        return end + 1;
    }
    REQUIRE(text.data[1] == '[' && strchr("ABCDJK", command), "unknown sequence %.*s", (int)end,
            text.data + 1);
    screen->row += command == 'A' ? -count : command == 'B' ? count : 0;
    screen->column += command == 'D' ? -count : command == 'C' ? count : 0;
    if (command == 'J' || command == 'K')
        erase(screen, command == 'J' ? SCREEN_ROWS - 1 : screen->row);
    return end + 1;
}

static size_t obey(struct screen *screen, struct span text)
{
    uint32_t code = 0;
    size_t len = utf8_decode(text, &code);
    if (code == '\033')
        return obey_sequence(screen, text);
    if (code == '\n') {
        screen->row++;
    } else if (code == '\r') {
        screen->column = 0;
    } else if (code == '\b') {
        screen->column = MAX(MIN(screen->column, SCREEN_COLUMNS - 1) - 1, 0);
    } else if (code >= ' ') {
        screen->row += screen->column / SCREEN_COLUMNS;
        screen->column %= SCREEN_COLUMNS;
        screen->cells[screen->row][screen->column++] = code;
    }
    return len;
}

static const char *picture(const struct screen *screen)
{
    static char text[SCREEN_ROWS * (SCREEN_COLUMNS * UTF8_MAX + 1) + 2] = "\n";
    size_t len = 1;
    for (int row = 0; row < SCREEN_ROWS; row++) {
        for (int column = 0; column < SCREEN_COLUMNS; column++)
            len += utf8_encode(MAX(screen->cells[row][column], ' '), text + len);
        while (text[len - 1] == ' ')
            len--;
        text[len++] = '\n';
    }
    while (len > 1 && text[len - 1] == '\n')
        len--;
    text[len] = '\0';
    return text;
}

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

/* The result is false if nothing came in time. */
static bool take_output(struct screen *screen, int64_t deadline)
{
    char bytes[512];
    bool ready = io_wait(screen->master, POLLIN, deadline, NO_CANCEL) == 0;
    ssize_t got = ready ? read(screen->master, bytes, sizeof bytes) : -1;
    if (got <= 0)
        return false;
    buffer_append(&screen->unread, (struct span){ bytes, (size_t)got });
    for (size_t used; (used = obey(screen, buffer_span(&screen->unread))) > 0;) {
        REQUIRE(screen->row >= 0 && screen->row < SCREEN_ROWS - 1 && screen->column >= 0,
                "the cursor left the screen");
        buffer_consume(&screen->unread, used);
    }
    return true;
}

void screen_await(struct screen *screen, const char *rows)
{
    int64_t deadline = clock_after(PATIENCE_MS);
    while (!ends_with(picture(screen), text_of("\n%s", rows)))
        REQUIRE(take_output(screen, deadline), "the screen should end with\n%s\nbut shows%s", rows,
                picture(screen));
}

const char *screen_look(struct screen *screen)
{
    while (take_output(screen, clock_after(1)))
        continue;
    return picture(screen);
}

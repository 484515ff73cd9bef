#include "common/password_prompt.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/paste.h"

static int check_length(size_t len, struct error *err)
{
    return len == 0 || len > PASSWORD_MAX
               ? error_set(err, "a password has 1 to %d bytes", PASSWORD_MAX)
               : 0;
}

/* The line may be longer than a password, so that a paste which is too long can be cut down. */
struct line {
    char text[4 * PASSWORD_MAX];
    size_t len;
    struct paste_filter paste;
};

static void erase_character(struct line *line)
{
    while (line->len > 0 && (line->text[--line->len] & 0xc0) == 0x80)
        continue;
}

static void erase_word(struct line *line)
{
    while (line->len > 0 && line->text[line->len - 1] == ' ')
        line->len--;
    while (line->len > 0 && line->text[line->len - 1] != ' ')
        line->len--;
}

/* Returns false if the byte is not one of the terminal's keys for erasing. */
static bool erase(struct line *line, cc_t byte, const cc_t keys[NCCS])
{
    if (byte == keys[VERASE])
        erase_character(line);
    else if (byte == keys[VWERASE])
        erase_word(line);
    else if (byte == keys[VKILL])
        line->len = 0;
    else
        return false;
    return true;
}

/*
 * The terminal cannot be left to edit the line, because it would erase the marker that ends a
 * paste. Returns false if the user gives up.
 */
static bool read_line(struct line *line, const cc_t keys[NCCS], int stop_fd)
{
    for (char key; io_wait(STDIN_FILENO, POLLIN, NO_DEADLINE, stop_fd) == 0 &&
                   read(STDIN_FILENO, &key, 1) == 1;) {
        for (struct span bytes = paste_filter_feed(&line->paste, key); bytes.len > 0;) {
            cc_t byte = (cc_t)span_take(&bytes, 1).data[0];
            bool is_key = !line->paste.is_pasting && byte != _POSIX_VDISABLE;
            if (byte == '\n' || byte == '\r')
                return true;
            if (is_key && (byte == keys[VSUSP] || byte == keys[VEOF]))
                return false;
            if (!(is_key && erase(line, byte, keys)) && line->len < sizeof line->text)
                line->text[line->len++] = (char)byte;
        }
    }
    return false;
}

/* A key such as an arrow would otherwise become an unseen part of the password. */
static int copy_line(struct password *password, const struct line *line, struct error *err)
{
    for (size_t i = 0; i < line->len; i++)
        if ((unsigned char)line->text[i] < ' ' && line->text[i] != '\t')
            return error_set(err, "a control key was typed");
    memcpy(password->text, line->text, MIN(line->len, PASSWORD_MAX));
    return check_length(line->len, err);
}

int password_ask(struct password *password, const char *prompt, struct prompter *prompter,
                 struct error *err)
{
    struct termios before, quiet;
    password_wipe(password);
    if (tcgetattr(STDIN_FILENO, &before) < 0)
        return error_sys(err, "cannot ask for a password");
    quiet = before;
    quiet.c_lflag &= ~(tcflag_t)(ECHO | ECHONL | ICANON);
    quiet.c_cc[VMIN] = 1;
    quiet.c_cc[VTIME] = 0;
    /* A shell would switch the echo back on, so the key that suspends only cancels. */
    quiet.c_cc[VSUSP] = _POSIX_VDISABLE;
    if (tcsetattr(STDIN_FILENO, TCSANOW, &quiet) < 0)
        return error_sys(err, "cannot ask for a password");
    prompter->show(prompter, prompt);
    struct line line = { 0 };
    int rc = read_line(&line, before.c_cc, prompter->stop_fd)
                 ? copy_line(password, &line, err)
                 : error_set(err, "no password was given");
    explicit_bzero(&line, sizeof line);
    prompter->show(prompter, NULL);
    tcsetattr(STDIN_FILENO, TCSANOW, &before);
    return rc;
}

int password_obtain(struct password *password, const char *variable, bool is_new,
                    struct prompter *prompter, struct error *err)
{
    password_wipe(password);
    const char *value = getenv(variable);
    if (value && (value[0] || !prompter)) {
        memcpy(password->text, value, MIN(strlen(value), PASSWORD_MAX));
        return check_length(strlen(value), err);
    }
    if (!prompter)
        return error_set(err, "there is no terminal to ask for a password: set %s", variable);
    struct password again = { "" };
    int rc = password_ask(password, is_new ? "New password: " : "Password: ", prompter, err);
    if (rc == 0 && is_new &&
        (rc = password_ask(&again, "Repeat the password: ", prompter, err)) == 0 &&
        strcmp(password->text, again.text) != 0)
        rc = error_set(err, "the two passwords differ");
    password_wipe(&again);
    return rc;
}

void prompter_show_on_stderr(struct prompter *prompter, const char *prompt)
{
    (void)prompter;
    fputs(prompt ? prompt : "\n", stderr);
}

void password_wipe(struct password *password)
{
    explicit_bzero(password, sizeof *password);
}

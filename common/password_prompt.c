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

/* A key such as an arrow would otherwise become an unseen part of the password. */
static int read_line(struct password *password, struct paste_filter *paste, char suspend_key,
                     int stop_fd, struct error *err)
{
    char key;
    size_t len = 0;
    bool has_control = false;
    while (io_wait(STDIN_FILENO, POLLIN, NO_DEADLINE, stop_fd) == 0 &&
           read(STDIN_FILENO, &key, 1) == 1 && key != suspend_key) {
        for (struct span bytes = paste_filter_feed(paste, key); bytes.len > 0;) {
            char byte = span_take(&bytes, 1).data[0];
            if ((byte == '\n' || byte == '\r') && has_control)
                return error_set(err, "a control key was typed");
            if (byte == '\n' || byte == '\r')
                return check_length(len, err);
            has_control |= (unsigned char)byte < ' ' && byte != '\t';
            if (len < PASSWORD_MAX)
                password->text[len] = byte;
            len++;
        }
    }
    return error_set(err, "no password was given");
}

int password_ask(struct password *password, const char *prompt, struct prompter *prompter,
                 struct error *err)
{
    struct termios before, quiet;
    password_wipe(password);
    if (tcgetattr(STDIN_FILENO, &before) < 0)
        return error_sys(err, "cannot ask for a password");
    quiet = before;
    quiet.c_lflag &= ~(tcflag_t)(ECHO | ECHONL);
    /* A shell would switch the echo back on, so the key that suspends only cancels. */
    quiet.c_cc[VEOL] = before.c_cc[VSUSP];
    quiet.c_cc[VSUSP] = _POSIX_VDISABLE;
    if (tcsetattr(STDIN_FILENO, TCSANOW, &quiet) < 0)
        return error_sys(err, "cannot ask for a password");
    prompter->show(prompter, prompt);
    struct paste_filter paste = { 0 };
    int rc = read_line(password, &paste, (char)before.c_cc[VSUSP], prompter->stop_fd, err);
    explicit_bzero(&paste, sizeof paste);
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

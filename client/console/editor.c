#include "client/console/editor.h"

#include <errno.h>
#include <histedit.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "common/io.h"
#include "common/net/wakeup.h"
#include "common/paste.h"
#include "common/text.h"

enum { HISTORY_LINES = 1000, DEFAULT_COLUMNS = 80 };

/* This key, Ctrl+V, makes libedit insert the next one whatever it is. */
enum { QUOTE_KEY = '\026' };

/* The state is static because libedit's callbacks and the signal handlers get no context. */
static struct {
    struct editor_setup setup;
    EditLine *line;
    History *history;
    const char *prompt;
    struct paste_filter paste;
    struct span unread; /* These bytes have passed the paste filter. */
    char quoted;        /* Unless it is NUL, this byte follows the QUOTE_KEY that was just given. */
    char *text;         /* editor_read_text lends this out. */
    struct wakeup terminal_changed;
    volatile sig_atomic_t must_suspend;
    bool on_screen;
    bool can_move_cursor;
    bool in_paste_mode;
    char status[80];
} editor;

static void on_terminal_change(int signal_number)
{
    if (signal_number == SIGTSTP)
        editor.must_suspend = true;
    wakeup_signal(&editor.terminal_changed);
}

static char *prompt(EditLine *line)
{
    (void)line;
    return (char *)editor.prompt;
}

static int screen_columns(int if_unknown)
{
    struct winsize size;
    return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col
                                                                           : if_unknown;
}

/* Returns how many rows the cursor is below the prompt. A wide character never spans two rows. */
static int cursor_row(void)
{
    const LineInfoW *typed = el_wline(editor.line);
    int columns = screen_columns(DEFAULT_COLUMNS), cells = (int)strlen(editor.prompt);
    for (const wchar_t *c = typed->buffer; c < typed->cursor; c++) {
        int width = *c == L'\t' ? 8 - cells % columns % 8 : wcwidth(*c);
        width = width < 0 ? 2 : width; /* A control character is shown as ^X. */
        if (cells % columns + width > columns)
            cells += columns - cells % columns;
        cells += width;
    }
    return cells / columns;
}

void editor_hide(void)
{
    if (editor.status[0]) {
        printf("\r%*s\r", (int)strlen(editor.status), "");
        fflush(stdout);
    }
    if (!editor.on_screen)
        return;
    int rows = cursor_row();
    if (editor.can_move_cursor && rows > 0)
        printf("\033[%dA", rows);
    fputs(editor.can_move_cursor ? "\r\033[J" : "\n", stdout);
    fflush(stdout);
}

void editor_show(void)
{
    if (editor.on_screen)
        el_set(editor.line, EL_REFRESH);
    if (editor.status[0]) {
        fputs(editor.status, stdout);
        fflush(stdout);
    }
}

void editor_set_status(const char *status)
{
    size_t columns = (size_t)screen_columns(sizeof editor.status);
    editor_hide();
    /* The status is cut to the screen's width, because one that wrapped could not be erased. */
    snprintf(editor.status, MIN(columns, sizeof editor.status), "%s", status ? status : "");
    editor_show();
}

/* The mode stays on while a command runs, so that a paste made meanwhile is marked too. */
static void set_paste_mode(bool on)
{
    if (editor.can_move_cursor && (on || editor.in_paste_mode)) {
        fputs(on ? PASTE_MODE_ON : PASTE_MODE_OFF, stdout);
        fflush(stdout);
    }
    editor.in_paste_mode = on;
}

static void call_unlocked(void (*hook)(struct suspension *suspension))
{
    pthread_mutex_unlock(editor.setup.lock);
    hook(*editor.setup.suspension);
    pthread_mutex_lock(editor.setup.lock);
}

static void suspend(void)
{
    const struct suspension *hooks = *editor.setup.suspension;
    editor_hide();
    editor.must_suspend = editor.on_screen = false;
    if (hooks)
        call_unlocked(hooks->prepare);
    set_paste_mode(false);
    el_set(editor.line, EL_PREP_TERM, 0);
    struct sigaction ours;
    sigaction(SIGTSTP, &(struct sigaction){ .sa_handler = SIG_DFL }, &ours);
    raise(SIGTSTP);
    sigaction(SIGTSTP, &ours, NULL);
    /* A process that was killed in the background must leave the terminal alone. */
    if (!io_pause(0, editor.setup.stop_fd))
        return;
    el_set(editor.line, EL_PREP_TERM, 1); /* This call waits until we are in the foreground. */
    set_paste_mode(true);
    if (hooks)
        call_unlocked(hooks->resume);
    editor.on_screen = true;
    editor_show();
}

/* The terminal is set up again after a resize, or after the shell has had it. */
static void redraw_terminal(void)
{
    wakeup_clear(&editor.terminal_changed);
    el_set(editor.line, EL_PREP_TERM, 0);
    el_set(editor.line, EL_PREP_TERM, 1);
    set_paste_mode(true);
    el_resize(editor.line);
    editor_hide();
    editor_show();
}

static bool read_byte(char *byte)
{
    for (;;) {
        struct pollfd watched[] = { { editor.setup.stop_fd, POLLIN, 0 },
                                    { editor.terminal_changed.fd, POLLIN, 0 },
                                    { STDIN_FILENO, POLLIN, 0 } };
        pthread_mutex_unlock(editor.setup.lock);
        poll(watched, ARRAY_LEN(watched), -1);
        pthread_mutex_lock(editor.setup.lock);
        if (watched[0].revents)
            return false;
        if (editor.must_suspend)
            suspend();
        else if (watched[1].revents)
            redraw_terminal();
        if (!watched[2].revents || watched[1].revents)
            continue;
        ssize_t got = read(STDIN_FILENO, byte, 1);
        if (got >= 0 || (errno != EINTR && errno != EAGAIN))
            return got == 1;
    }
}

/* What is pasted is only text, so a control character in it is never taken for a key. */
static bool read_filtered_byte(char *byte)
{
    if (editor.quoted) {
        *byte = editor.quoted;
        editor.quoted = '\0';
        return true;
    }
    while (editor.unread.len == 0) {
        if (!read_byte(byte))
            return false;
        editor.unread = paste_filter_feed(&editor.paste, *byte);
    }
    *byte = span_take(&editor.unread, 1).data[0];
    if (!editor.paste.is_pasting || ((unsigned char)*byte >= ' ' && *byte != '\177'))
        return true;
    /* A newline is held as a CR, which libedit shows as ^M without leaving the line. */
    if (editor.paste.keeps_lines && (*byte == '\n' || *byte == '\t'))
        editor.quoted = *byte == '\n' ? '\r' : '\t';
    *byte = editor.quoted ? QUOTE_KEY : ' ';
    return true;
}

static int read_key(EditLine *line, wchar_t *key)
{
    (void)line;
    mbstate_t state = { 0 };
    char byte;
    while (read_filtered_byte(&byte)) {
        size_t used = mbrtowc(key, &byte, 1, &state);
        if (used <= 1)
            return 1;
        if (used == (size_t)-1)
            state = (mbstate_t){ 0 };
    }
    *key = L'\0';
    return 0;
}

static unsigned char complete(EditLine *line, int key)
{
    (void)key;
    const LineInfo *typed = el_line(line);
    struct span word = { typed->buffer, (size_t)(typed->cursor - typed->buffer) };
    const struct word_list *choices = editor.setup.first_words;
    span_skip_blanks(&word);
    if (memchr(word.data, ' ', word.len)) {
        span_take_word(&word);
        choices = editor.setup.second_words;
    }
    struct word_list_matches matches;
    word_list_match(choices, word, &matches);
    if (matches.count == 0)
        return CC_ERROR;
    if (matches.count > 1 && matches.shared_len <= word.len) {
        editor_hide();
        for (size_t i = 0; i < matches.count; i++)
            printf("%s%s", matches.words[i], i + 1 < matches.count ? "  " : "\n");
        editor_show();
        return CC_NORM;
    }

    char *completed = strndup(matches.words[0], matches.shared_len);
    if (!completed)
        return CC_ERROR;
    el_deletestr(line, (int)utf8_count(word));
    el_insertstr(line, completed);
    if (matches.count == 1)
        el_insertstr(line, " ");
    free(completed);
    return CC_REFRESH;
}

int editor_open(struct editor_setup setup, struct error *err)
{
    /* In the bare C locale libedit would drop every character beyond ASCII. */
    const char *locale = setlocale(LC_CTYPE, "");
    if (!locale || strcmp(locale, "C") == 0)
        setlocale(LC_CTYPE, "C.UTF-8");
    const char *terminal = getenv("TERM");
    editor.setup = setup;
    editor.can_move_cursor = terminal && *terminal && strcmp(terminal, "dumb") != 0;
    if (wakeup_open(&editor.terminal_changed, err) < 0)
        return -1;
    editor.history = history_init();
    editor.line = editor.history ? el_init("recado", stdin, stdout, stderr) : NULL;
    if (!editor.line)
        return error_sys(err, "cannot start the line editor");

    HistEvent event;
    history(editor.history, &event, H_SETSIZE, HISTORY_LINES);
    history(editor.history, &event, H_SETUNIQUE, 1);
    el_set(editor.line, EL_EDITOR, "emacs");
    el_set(editor.line, EL_PROMPT, prompt);
    el_set(editor.line, EL_HIST, history, editor.history);
    el_set(editor.line, EL_GETCFN, read_key);
    el_set(editor.line, EL_ADDFN, "complete", "Complete a command or a name", complete);
    el_set(editor.line, EL_BIND, "^I", "complete", NULL);
    el_set(editor.line, EL_BIND, "^W", "ed-delete-prev-word", NULL);
    el_set(editor.line, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_set(editor.line, EL_BIND, "\033[3~", "ed-delete-next-char", NULL);
    el_source(editor.line, NULL);

    struct sigaction action = { .sa_handler = on_terminal_change, .sa_flags = SA_RESTART };
    sigaction(SIGWINCH, &action, NULL);
    sigaction(SIGCONT, &action, NULL);
    sigaction(SIGTSTP, &action, NULL);
    set_paste_mode(true);
    return 0;
}

void editor_close(void)
{
    set_paste_mode(false);
    /* The memory stays until exit: el_end would leak the names given to EL_ADDFN. */
    el_set(editor.line, EL_PREP_TERM, 0);
}

bool editor_ask(const char *question, struct span *line)
{
    int count = 0;
    editor.prompt = question;
    el_set(editor.line, EL_PREP_TERM, 1); /* Without this, a very early key is echoed twice. */
    editor.on_screen = true;
    const char *text = el_gets(editor.line, &count);
    editor.on_screen = false;
    if (!text || !strchr(text, '\n')) { /* A line without Enter is not run. */
        putchar('\n');
        fflush(stdout);
        return false;
    }
    fflush(stdout);
    *line = (struct span){ text, strcspn(text, "\n") };
    return true;
}

bool editor_read_text(const char *text_prompt, struct span *text)
{
    editor.paste.keeps_lines = true;
    bool is_entered = editor_ask(text_prompt, text);
    editor.paste.keeps_lines = false;
    free(editor.text);
    editor.text = is_entered ? strndup(text->data, text->len) : NULL;
    if (!editor.text)
        return false;
    for (char *at = editor.text; (at = strchr(at, '\r'));)
        *at = '\n';
    text->data = editor.text;
    while (text->len > 0 && text->data[text->len - 1] == '\n')
        text->len--;
    return true;
}

bool editor_read(struct span *line)
{
    if (!editor_ask(editor.setup.prompt, line))
        return false;
    HistEvent event;
    char *entry = line->len > 0 ? strndup(line->data, line->len) : NULL;
    if (entry)
        history(editor.history, &event, H_ENTER, entry);
    free(entry);
    return true;
}

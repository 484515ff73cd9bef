#include "server/message/admin/tables.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "common/text.h"

struct column {
    const char *heading;
    enum { AS_TEXT, AS_NUMBER, AS_DATE } form;
    int width; /* It grows to fit the column's widest cell. */
};

struct layout {
    struct column columns[LISTING_COLUMNS];
};

static const struct layout layouts[] = {
    [LISTING_PENDING] = { { { "MESSAGES", AS_NUMBER, 10 },
                            { "ACKS", AS_NUMBER, 10 },
                            { "FILE-BYTES", AS_NUMBER, 12 },
                            { "PORT", AS_TEXT, 7 },
                            { "USER", AS_TEXT, 0 } } },
    [LISTING_USERS] = { { { "USER", AS_TEXT, 12 },
                          { "PORT", AS_TEXT, 7 },
                          { "DEVICES", AS_NUMBER, 8 },
                          { "GROUPS", AS_NUMBER, 8 } } },
    [LISTING_GROUPS] = { { { "GROUP", AS_TEXT, 12 },
                           { "OWNER", AS_TEXT, 12 },
                           { "MEMBERS", AS_NUMBER, 8 },
                           { "WAITING", AS_NUMBER, 8 } } },
    [LISTING_MEMBERS] = { { { "GROUP", AS_TEXT, 12 }, { "USER", AS_TEXT, 0 } } },
    [LISTING_TOKENS] = { { { "USER", AS_TEXT, 12 },
                           { "NAME", AS_TEXT, 12 },
                           { "KIND", AS_TEXT, 9 },
                           { "LAST-USE", AS_DATE, 0 } } },
};

struct cell {
    char text[ESCAPED_SIZE(MESSAGE_FIELD_MAX)];
};

static void format_cell(const struct column *column, const struct value *value, struct cell *cell)
{
    struct tm date;
    time_t seconds = value->number / 1000;
    if (column->form == AS_TEXT)
        text_escape(value->bytes, cell->text, sizeof cell->text);
    else if (column->form == AS_NUMBER)
        snprintf(cell->text, sizeof cell->text, "%" PRId64, value->number);
    else if (seconds == 0 || !gmtime_r(&seconds, &date))
        snprintf(cell->text, sizeof cell->text, "never");
    else
        strftime(cell->text, sizeof cell->text, "%Y-%m-%dT%H:%MZ", &date);
}

static int width_of(const char *text)
{
    return (int)utf8_count(span_of(text));
}

/* With no row this prints the heading. */
static void print_line(const struct layout *layout, size_t count, const struct value *row)
{
    for (size_t i = 0; i < count; i++) {
        const struct column *column = &layout->columns[i];
        struct cell cell;
        if (row)
            format_cell(column, &row[i], &cell);
        const char *text = row ? cell.text : column->heading;
        int padding = MAX(column->width - width_of(text), 0);
        bool is_last = i + 1 == count;
        if (column->form == AS_NUMBER)
            printf("%*s%s", padding, "", text);
        else
            printf("%s%*s", text, is_last ? 0 : padding, "");
        putchar(is_last ? '\n' : ' ');
    }
}

void table_print(enum listing_kind kind, struct span rows)
{
    struct layout layout = layouts[kind == LISTING_ALL_PENDING ? LISTING_PENDING : kind];
    struct value row[LISTING_COLUMNS];
    size_t count = 0;
    while (count < LISTING_COLUMNS && layout.columns[count].heading)
        count++;
    for (struct span rest = rows; listing_next(&rest, row);) {
        for (size_t i = 0; i < count; i++) {
            struct cell cell;
            format_cell(&layout.columns[i], &row[i], &cell);
            layout.columns[i].width = MAX(layout.columns[i].width, width_of(cell.text));
        }
    }
    if (rows.len > 0)
        print_line(&layout, count, NULL);
    while (listing_next(&rows, row))
        print_line(&layout, count, row);
}

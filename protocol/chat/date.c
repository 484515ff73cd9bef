#include "protocol/chat/date.h"

#include <time.h>

#include "common/json/json.h"

#define EARLIEST_MS INT64_C(-62167219200000)
#define LATEST_MS INT64_C(253402300799999)

static bool is_digit(struct span text)
{
    return text.len > 0 && text.data[0] >= '0' && text.data[0] <= '9';
}

/* Takes exactly `digits` digits, for a value of at most `max`, and then any given mark. */
static bool take_part(struct span *text, int digits, int max, char mark, int *value)
{
    for (*value = 0; digits > 0 && is_digit(*text); digits--)
        *value = *value * 10 + span_take(text, 1).data[0] - '0';
    return digits == 0 && *value <= max &&
           (!mark || span_take_prefix(text, (struct span){ &mark, 1 }));
}

static bool take_fraction(struct span *text, int *ms)
{
    *ms = 0;
    if (!span_take_prefix(text, SPAN(".")) && !span_take_prefix(text, SPAN(",")))
        return true;
    bool has_digits = is_digit(*text);
    for (int weight = 100; is_digit(*text); weight /= 10)
        *ms += weight * (span_take(text, 1).data[0] - '0');
    return has_digits;
}

static bool read_zone(struct span text, int *minutes_east)
{
    int hours = 0, minutes = 0;
    *minutes_east = 0;
    if (text.len == 0 || span_equal(text, SPAN("Z")) || span_equal(text, SPAN("z")))
        return true;
    char sign = span_take(&text, 1).data[0];
    if ((sign != '+' && sign != '-') || !take_part(&text, 2, 23, 0, &hours))
        return false;
    if ((span_take_prefix(&text, SPAN(":")) || text.len > 0) &&
        !take_part(&text, 2, 59, 0, &minutes))
        return false;
    *minutes_east = (sign == '+' ? 1 : -1) * (hours * 60 + minutes);
    return text.len == 0;
}

/* This uses arithmetic, since timegm() takes a lock and would be most of a broker's work. */
static bool count_days(int year, int month, int day, int64_t *days)
{
    static const int before[] = { 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365 };
    enum { DAYS_BEFORE_1970 = 719528 };
    bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (month < 1 || day < 1 || day > before[month] - before[month - 1] + (is_leap && month == 2))
        return false;
    int earlier_leap_days = (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
    *days = year * 365 + earlier_leap_days + before[month - 1] + (is_leap && month > 2) + day - 1 -
            DAYS_BEFORE_1970;
    return true;
}

bool date_parse(struct span text, int64_t *ms)
{
    int year, month, day, hour, minute, second, fraction, minutes_east;
    int64_t days;
    if (!take_part(&text, 4, 9999, '-', &year) || !take_part(&text, 2, 12, '-', &month) ||
        !take_part(&text, 2, 31, 0, &day) ||
        !(span_take_prefix(&text, SPAN("T")) || span_take_prefix(&text, SPAN("t")) ||
          span_take_prefix(&text, SPAN(" "))) ||
        !take_part(&text, 2, 23, ':', &hour) || !take_part(&text, 2, 59, ':', &minute) ||
        !take_part(&text, 2, 60, 0, &second) || !take_fraction(&text, &fraction) ||
        !read_zone(text, &minutes_east) || !count_days(year, month, day, &days))
        return false;
    *ms = (((days * 24 + hour) * 60 + minute - minutes_east) * 60 + second) * 1000 + fraction;
    return true;
}

bool date_from_json(struct span value, int64_t *ms)
{
    if (value.len < 2 || value.data[0] != '"')
        return false;
    if (date_parse((struct span){ value.data + 1, value.len - 2 }, ms))
        return true;
    struct writer text = { 0 }; /* Some encoders escape the plus sign of a zone. */
    put_json_unquoted(&text, value);
    bool is_date = date_parse(written(&text), ms);
    writer_free(&text);
    return is_date;
}

static void fill_digits(char *out, int digits, int value)
{
    for (; digits > 0; value /= 10)
        out[--digits] = (char)('0' + value % 10);
}

struct date_text date_text(int64_t ms)
{
    struct date_text date = { "0000-00-00T00:00:00.000Z" };
    int64_t since_earliest = MIN(MAX(ms, EARLIEST_MS), LATEST_MS) - EARLIEST_MS;
    time_t seconds = (time_t)(since_earliest / 1000 + EARLIEST_MS / 1000);
    struct tm parts = { 0 };
    gmtime_r(&seconds, &parts);
    fill_digits(date.text, 4, parts.tm_year + 1900);
    fill_digits(date.text + 5, 2, parts.tm_mon + 1);
    fill_digits(date.text + 8, 2, parts.tm_mday);
    fill_digits(date.text + 11, 2, parts.tm_hour);
    fill_digits(date.text + 14, 2, parts.tm_min);
    fill_digits(date.text + 17, 2, parts.tm_sec);
    fill_digits(date.text + 20, 3, (int)(since_earliest % 1000));
    return date;
}

/* The chat system's dates, against the C library's calendar. */
#include <stdio.h>
#include <time.h>

#include "protocol/chat/date.h"
#include "tests/support/runner.h"

#define EXAMPLE_MS INT64_C(1317826080000) /* 2011-10-05T14:48:00Z */

static void check_day(int year, int month, int day)
{
    struct tm parts = { day, month, year % 24, day, month - 1, .tm_year = year - 1900 };
    char text[64];
    snprintf(text, sizeof text, "%04d-%02d-%02dT%02d:%02d:%02d.%03dZ", year, month, day,
             parts.tm_hour, parts.tm_min, parts.tm_sec, year % 1000);
    int64_t want = (int64_t)timegm(&parts) * 1000 + year % 1000, got = 0;
    bool exists = parts.tm_mday == day;
    REQUIRE(date_parse(span_of(text), &got) == exists, "%s is misjudged", text);
    REQUIRE(!exists || got == want, "%s is read as %s", text, date_text(got).text);
    REQUIRE(!exists || strcmp(date_text(want).text, text) == 0, "%s is written as %s", text,
            date_text(want).text);
}

TEST(agrees_with_timegm)
{
    for (int year = 0; year <= 9999; year++)
        for (int day = 28; day <= 30; day++)
            check_day(year, 2, day);
    for (int year = 1896; year <= 2104; year++)
        for (int month = 1; month <= 12; month++)
            for (int day = 1; day <= 31; day++)
                check_day(year, month, day);
}

static const struct {
    const char *text;
    int64_t after_example;
} spellings[] = {
    { "2011-10-05T14:48:00Z", 0 },
    { "2011-10-05T14:48:00", 0 },
    { "2011-10-05t14:48:00.5z", 500 },
    { "2011-10-05 14:48:00,25", 250 },
    { "2011-10-05T14:48:00.123999999Z", 123 },
    { "2011-10-05T16:48:00.000+02:00", 0 },
    { "2011-10-05T11:18:00-0330", 0 },
    { "2011-10-06T03:48:00+13", 0 },
    { "2011-10-05T14:47:60Z", 0 },
};

TEST_EACH(reads_any_fraction_and_zone, ARRAY_LEN(spellings))
{
    int64_t ms = 0;
    ck_assert(date_parse(span_of(spellings[_i].text), &ms));
    ck_assert_int_eq(ms, EXAMPLE_MS + spellings[_i].after_example);
}

static const char *const not_dates[] = {
    "2011-00-05T14:48:00Z",   "2011-13-05T14:48:00Z",      "2011-10-00T14:48:00Z",
    "2011-10-05T24:00:00Z",   "2011-10-05T14:60:00Z",      "2011-10-05T14:48:61Z",
    "2011-10-05T14:48:00.Z",  "2011-10-05T14:48:00Zx",     "2011-10-05T14:48:00+2",
    "2011-10-05T14:48:00+24", "2011-10-05T14:48:00+02:",   "2011-10-05T14:48:00+02:000",
    "12011-10-05T14:48:00Z",  "2011-10-05T14:48:00+02:60", "2011-1-5T14:48:00Z",
};

TEST(refuses_what_is_malformed_or_cut_short)
{
    int64_t ms;
    for (size_t i = 0; i < ARRAY_LEN(not_dates); i++)
        ck_assert_msg(!date_parse(span_of(not_dates[i]), &ms), "%s is accepted", not_dates[i]);
    for (struct span cut = SPAN("2011-10-05T14:48:00"); cut.len-- > 0;)
        ck_assert_msg(!date_parse(cut, &ms), "%.*s is accepted", SPAN_ARGS(cut));
}

TEST(reads_json_strings_only)
{
    int64_t ms = 0;
    ck_assert(date_from_json(SPAN("\"2011-10-05T16:48:00\\u002B02:00\""), &ms));
    ck_assert_int_eq(ms, EXAMPLE_MS);
    ck_assert(!date_from_json(SPAN("1317826080000"), &ms));
    ck_assert(!date_from_json(SPAN("\"\""), &ms));
    ck_assert(!date_from_json((struct span){ 0 }, &ms));
}

TEST(writes_the_nearest_date_that_has_four_digits)
{
    struct date_text first = date_text(INT64_MIN), last = date_text(INT64_MAX);
    ck_assert_str_eq(first.text, "0000-01-01T00:00:00.000Z");
    ck_assert_str_eq(last.text, "9999-12-31T23:59:59.999Z");
}

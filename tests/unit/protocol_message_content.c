/* A message's details, its parts, and the frames of version 2 that carry it. */
#include "common/text.h"
#include "protocol/message/details.h"
#include "protocol/message/login.h"
#include "protocol/message/parts.h"
#include "tests/support/files.h"
#include "tests/support/prng.h"
#include "tests/support/runner.h"

static const struct {
    const char *details, *fault;
} details[] = {
    { "", NULL },
    { "title=a=b \xc3\xa9\npriority=5\nx_1=y\n", NULL },
    { "title=a", "end in LF" },
    { "title\n", "NAME=VALUE" },
    { "=a\n", "NAME=VALUE" },
    { "a-b=c\n", "NAME=VALUE" },
    { "title=a\n\n", "NAME=VALUE" },
    { "title=\033[2J\n", "control character" },
    { "title=\xff\n", "UTF-8" },
    { "priority=0\n", "from 1 to 5" },
    { "priority=1\npriority=6\n", "from 1 to 5" },
};

TEST(bad_details_are_refused_with_their_cause)
{
    for (size_t i = 0; i < ARRAY_LEN(details); i++) {
        const char *fault = details_fault(span_of(details[i].details));
        REQUIRE(details[i].fault ? fault && strstr(fault, details[i].fault) : !fault, "row %zu: %s",
                i, fault ? fault : "no fault");
    }
}

TEST(details_may_reach_their_limits_and_not_pass_them)
{
    ck_assert_ptr_null(details_fault(span_of(text_of("title=%s\n", repeated("t", 1024)))));
    ck_assert_ptr_nonnull(details_fault(span_of(text_of("title=%s\n", repeated("t", 1025)))));
    ck_assert_ptr_null(details_fault(span_of(text_of("a=%s\n", repeated("t", 8192 - 3)))));
    ck_assert_ptr_nonnull(details_fault(span_of(text_of("a=%s\n", repeated("t", 8192 - 2)))));
}

/* Every part of such a text is as short as a part can be, or nearly so. */
static void put_wide_characters(struct writer *text, struct prng *prng, size_t len)
{
    static const char *const characters[] = { "\xf0\x9f\x98\x80", "\xe2\x82\xac", "\xc3\xa9",
                                              "\n" };
    size_t kinds = 1 + prng_below(prng, ARRAY_LEN(characters));
    while (written(text).len < len)
        put_text(text, characters[prng_below(prng, kinds)]);
}

TEST(parts_fit_their_wire_and_rejoin_to_the_whole)
{
    struct prng prng = { chosen_seed() };
    struct writer text = { 0 }, whole = { 0 };
    for (int round = 0; round < 300; round++) {
        put_wide_characters(writer_reset(&text), &prng,
                            prng_below(&prng, round % 30 == 0 ? LOGIN_TEXT_MAX : 1000));
        struct span left = span_of(text_of("[ops] Disk: %s [attachment: f]", written_text(&text)));
        struct message_content content = { SPAN("ops"), SPAN("title=Disk\n"), written(&text),
                                           SPAN("f") };
        put_whole_text(writer_reset(&whole), content);
        struct span rest = written(&whole);
        size_t count = 0;
        for (; rest.len > 0; count++) {
            struct span part = take_part(&rest);
            REQUIRE(part.len > 0 && part.len <= 255 && utf8_is_valid(part) &&
                        span_take_prefix(&left, part),
                    "part %zu of round %d is bad", count, round);
        }
        REQUIRE(left.len == 0, "the end of the text is lost");
        REQUIRE(count == count_parts(written(&whole)) && count <= max_parts(content),
                "the parts are miscounted");
    }
    writer_free(&text);
    writer_free(&whole);
}

/* A round trip cannot show that the fields are in the manual's order. '|' stands for NUL. */
static const struct {
    enum login_word word;
    const char *wire;
} frames[] = {
    { LOGIN_AUTH, "AUTH|user|password|secret-of-16-bytes|" },
    { LOGIN_LOGIN, "LOGIN|device|secret-of-16-bytes|" },
    { LOGIN_RELOGIN, "RELOGIN|user|device|secret-of-16-bytes|" },
    { LOGIN_LOGOUT, "LOGOUT|device|" },
    { LOGIN_TOKEN, "TOKEN|user|device|action|" },
    { LOGIN_REVOKE, "REVOKE|user|device|" },
    { LOGIN_POST, "POST|series-of-16-bytes|2|user|text|a=b\n|file|" },
    { LOGIN_HISTORY, "HISTORY|user|2|7|4|" },
    { LOGIN_GROUP, "GROUP|action|user|text|" },
    { LOGIN_LIST, "LIST|action|user|" },
    { LOGIN_STAT, "STAT|2|" },
    { LOGIN_DELIVERY, "DELIVERY|2|5|user|recipient|3|text|a=b\n|file|6|" },
    { LOGIN_RECORD, "RECORD|2|5|user|recipient|3|text|a=b\n|file|6|1|" },
};

TEST(frames_of_version_2_have_the_fields_that_the_manual_gives)
{
    struct login_frame frame = { .user = SPAN("user"),
                                 .password = SPAN("password"),
                                 .token = SPAN("secret-of-16-bytes"),
                                 .text = SPAN("text"),
                                 .file = SPAN("file"),
                                 .number = 2,
                                 .id = 3,
                                 .size = 4,
                                 .device = SPAN("device"),
                                 .series = SPAN("series-of-16-bytes"),
                                 .recipient = SPAN("recipient"),
                                 .details = SPAN("a=b\n"),
                                 .action = SPAN("action"),
                                 .time = 5,
                                 .key = 6,
                                 .before = 7,
                                 .is_delivered = 1 };
    for (size_t i = 0; i < ARRAY_LEN(frames); i++) {
        struct buffer out = { 0 };
        char shown[128] = "";
        frame.word = frames[i].word;
        ck_assert_ptr_null(login_encode(&frame, &out));
        struct span wire = buffer_span(&out);
        for (size_t at = 0; at < MIN(wire.len, sizeof shown - 1); at++)
            shown[at] = (char)(wire.data[at] ? wire.data[at] : '|');
        ck_assert_str_eq(shown, frames[i].wire);
        buffer_free(&out);
    }
}

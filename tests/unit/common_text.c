/* Spans, buffers, escaping and transcoding. */
#include "common/text.h"
#include "common/transcode.h"
#include "tests/support/runner.h"

static const struct {
    struct span digits;
    uint64_t max;
    bool valid;
} numbers[] = {
    { BYTES("007"), 7, true },
    { BYTES("8"), 7, false },
    { BYTES(""), 7, false },
    { BYTES("+1"), 7, false },
    { BYTES("1 "), 99, false },
    { BYTES("18446744073709551615"), UINT64_MAX, true },
    { BYTES("18446744073709551616"), UINT64_MAX, false },
};

TEST_EACH(reads_digits_up_to_a_maximum, ARRAY_LEN(numbers))
{
    uint64_t value = 0;
    ck_assert(span_to_number(numbers[_i].digits, numbers[_i].max, &value) == numbers[_i].valid);
    ck_assert(!numbers[_i].valid || value == numbers[_i].max);
}

TEST(a_buffer_keeps_its_order_as_it_grows_and_slides)
{
    struct buffer buffer = { 0 };
    unsigned char next_in = 0, next_out = 0;
    for (size_t round = 0; round < 500; round++) {
        for (size_t i = 0; i < round * 7 % 101; i++, next_in++)
            REQUIRE(buffer_append(&buffer, (struct span){ (char *)&next_in, 1 }), "no memory");
        size_t count = MIN(buffer_len(&buffer), round * 5 % 97);
        for (size_t i = 0; i < count; i++)
            REQUIRE((unsigned char)buffer_span(&buffer).data[i] == next_out++, "out of order");
        buffer_consume(&buffer, count);
    }
    buffer_free(&buffer);
}

static const struct {
    struct span text;
    const char *shown;
} escapes[] = {
    { BYTES("añ€😀\t"), "añ€😀\t" },
    { BYTES("\0\n\r\033\x7f"), "\\x00\\x0a\\x0d\\x1b\\x7f" },
    { BYTES("\xc2\x9b"), "\\xc2\\x9b" },                   /* C1 */
    { BYTES("\xc0\x8a"), "\\xc0\\x8a" },                   /* overlong */
    { BYTES("\xed\xa0\x80"), "\\xed\\xa0\\x80" },          /* a surrogate */
    { BYTES("\xf4\x90\x80\x80"), "\\xf4\\x90\\x80\\x80" }, /* beyond Unicode */
    { BYTES("\xe2\x82"), "\\xe2\\x82" },
};

TEST_EACH(escapes_what_could_harm_a_terminal, ARRAY_LEN(escapes))
{
    char shown[64];
    ck_assert_str_eq(text_escape(escapes[_i].text, shown, sizeof shown), escapes[_i].shown);
}

TEST(escaping_stops_at_a_whole_character)
{
    char shown[5];
    ck_assert_str_eq(text_escape(SPAN("ab€"), shown, sizeof shown), "ab");
}

static const struct {
    struct span saved;
    const char *text; /* NULL: an error */
} encodings[] = {
    { BYTES(""), "" },
    { BYTES("a"), "a" },
    { BYTES("\xef\xbb\xbfñ"), "ñ" },
    { BYTES("\xef\xbb"), "\xef\xbb" },
    { BYTES("\xff\xfe\xf1\0\x3d\xd8\0\xde"), "ñ😀" },
    { BYTES("\xfe\xff\0\xf1\xd8\x3d\xde\0"), "ñ😀" },
    { BYTES("h\0i\0"), "hi" },
    { BYTES("\0h\0i"), "hi" },
    { BYTES("\xff\xfeh\0i"), NULL },
    { BYTES("\xff\xfe\x3d\xd8h\0"), NULL },
};

TEST_EACH(transcodes_in_pieces_of_any_size, ARRAY_LEN(encodings))
{
    for (size_t size = 1; size <= encodings[_i].saved.len + 1; size++) {
        struct transcoder state = { 0 };
        struct buffer out = { 0 };
        struct error err;
        int rc = 0;
        for (struct span rest = encodings[_i].saved; rest.len > 0 && rc == 0;)
            rc = transcode(&state, span_take(&rest, MIN(size, rest.len)), &out, &err);
        rc = rc == 0 ? transcode_end(&state, &out, &err) : rc;
        ck_assert_int_eq(rc, encodings[_i].text ? 0 : -1);
        if (rc == 0)
            assert_bytes(buffer_span(&out), span_of(encodings[_i].text));
        buffer_free(&out);
    }
}

static const struct {
    const char *line, *secret;
} urls[] = {
    { "no URL: a@b", "" },
    { "postgresql://ana@host:5432/db", "" },
    { "postgresql://[::1]:5432/db", "" },
    { "postgresql://ana:@host", "" },
    { "cannot open postgresql://ana:pw@host:5432/db: why", "pw" },
    { "postgresql://ana:p@w/:x y@host", "p@w/:x y" },
    { "postgresql://host:1/db?password=pw and more", "pw" },
    { "postgresql://host/db?sslpassword=p&w@x", "p&w@x" },
    { "postgresql://ana:one@host?password=two", "one@host?password=two" },
};

TEST_EACH(finds_the_password_of_a_url, ARRAY_LEN(urls))
{
    assert_bytes(text_url_secret(urls[_i].line), span_of(urls[_i].secret));
}

/* Framing, with the input cut everywhere. */
#include "common/frame.h"
#include "tests/support/files.h"
#include "tests/support/runner.h"

enum { TEST_MAX = 4 };

static const struct {
    struct span wire;
    const char *lines; /* each in brackets; "!" for one that is too long */
} line_cases[] = {
    { BYTES("a\nb\r\nc\rd"), "[a][b][c]" }, { BYTES("\n\r\n\r\r"), "[][][][]" },
    { BYTES("a\n\rb\n"), "[a][][b]" },      { BYTES("four\r\n"), "[four]" },
    { BYTES("fives\r\nok\n"), "![ok]" },    { BYTES("far too long for one\nok\n"), "![ok]" },
    { BYTES("never ends"), "!" },
};

TEST_EACH(cuts_lines_in_pieces_of_any_size, ARRAY_LEN(line_cases))
{
    for (size_t size = 1; size <= line_cases[_i].wire.len; size++) {
        struct line_framer framer = { 0 };
        struct span unsent = line_cases[_i].wire, in = { unsent.data, 0 }, line;
        const char *lines = "";
        while (unsent.len > 0) {
            in.len += span_take(&unsent, MIN(size, unsent.len)).len;
            for (enum frame_status status;
                 (status = frame_line(&framer, &in, TEST_MAX, &line)) != FRAME_NEED_MORE;)
                lines = status == FRAME_READY ? text_of("%s[%.*s]", lines, SPAN_ARGS(line))
                                              : text_of("%s!", lines);
            ck_assert_uint_le(in.len, TEST_MAX);
        }
        ck_assert_str_eq(lines, line_cases[_i].lines);
    }
}

static const struct {
    struct span wire;
    enum frame_status status;
    size_t left;
} field_cases[] = {
    { BYTES("\0x"), FRAME_READY, 1 },
    { BYTES("four\0"), FRAME_READY, 0 },
    { BYTES("four"), FRAME_NEED_MORE, 4 },
    { BYTES("fives\0"), FRAME_TOO_LONG, 6 },
};

TEST_EACH(cuts_a_field, ARRAY_LEN(field_cases))
{
    struct span in = field_cases[_i].wire, field;
    ck_assert_int_eq(frame_field(&in, TEST_MAX, &field), field_cases[_i].status);
    ck_assert_uint_eq(in.len, field_cases[_i].left);
}

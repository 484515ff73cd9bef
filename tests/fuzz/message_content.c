/* A message's details, and the parts in which it travels on a wire of 255 bytes. */
#include "common/text.h"
#include "protocol/message/classic.h"
#include "protocol/message/details.h"
#include "protocol/message/parts.h"
#include "tests/fuzz/target.h"

FUZZ_TARGET(message_details)
{
    struct writer *again = borrow_writer(), *one = borrow_writer();
    struct span rest = input, name, value;
    if (!details_fault(input)) {
        while (details_next(&rest, &name, &value)) {
            put(writer_reset(one), name);
            const char *word = written_text(one);
            REQUIRE(details_get(input, word).len > 0, "a detail cannot be found");
            put_detail(again, word, value);
        }
        REQUIRE(span_equal(written(again), input), "good details change when they are rewritten");
        REQUIRE(utf8_is_valid(input), "good details are not UTF-8");
    }

    put_detail(writer_reset(one), "title", input);
    REQUIRE(details_fault(written(one)) || span_equal(details_get(written(one), "title"), input),
            "a value can add a line of its own");
}

/* The input has the group, the details, the file and the text, with a NUL between them. */
FUZZ_TARGET(message_parts)
{
    struct message_content content;
    content.group = span_cut(&input, '\0');
    content.details = span_cut(&input, '\0');
    content.file = span_cut(&input, '\0');
    content.text = input;
    struct writer *whole = borrow_writer(), *joined = borrow_writer();
    put_whole_text(whole, content);
    struct span text = borrow_copy(written(whole)), rest = text;
    REQUIRE(input.len == 0 || memmem(text.data, text.len, input.data, input.len),
            "the text is cut");

    bool is_utf8 = utf8_is_valid(text);
    size_t count = 0;
    do {
        struct span part = take_part(&rest);
        REQUIRE(part.len <= MESSAGE_FIELD_MAX && (part.len > 0 || text.len == 0),
                "a part has %zu bytes", part.len);
        REQUIRE(!is_utf8 || utf8_is_valid(part), "a part ends inside a character");
        put(joined, part);
        count++;
    } while (rest.len > 0);
    REQUIRE(span_equal(written(joined), text), "the parts do not make the whole");
    REQUIRE(count == count_parts(text) && count <= max_parts(content), "the parts are miscounted");
}

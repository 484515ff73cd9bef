/* The message client's saved login, and what its commands print. No address in them is used. */
#include "client/message/script/print.h"
#include "client/message/script/saved_login.h"
#include "common/text.h"
#include "tests/fuzz/target.h"

FUZZ_TARGET(saved_login)
{
    struct saved_login first, second;
    struct error err;
    if (saved_login_read(borrow_file(input), &first, &err) < 1)
        return;
    REQUIRE(first.host[0] && first.token[0] && first.port > 0, "a login lacks its server or token");
    struct writer *saved = borrow_writer(), *again = borrow_writer();
    put_saved_login(saved, &first);
    REQUIRE(saved_login_read(borrow_file(written(saved)), &second, &err) == 1, "%s", err.text);
    put_saved_login(again, &second);
    REQUIRE(span_equal(written(saved), written(again)), "a login changes when it is saved");
}

/* The input has a message's fields, with a NUL after each. */
FUZZ_TARGET(printed_message)
{
    struct login_frame message = { LOGIN_DELIVERY, .id = input.len };
    span_to_number(span_cut(&input, '\0'), INT64_MAX, &message.time);
    message.user = span_cut(&input, '\0');
    message.recipient = span_cut(&input, '\0');
    message.details = span_cut(&input, '\0');
    message.file = span_cut(&input, '\0');
    message.text = input;

    struct writer *json = borrow_writer(), *lines = borrow_writer();
    put_message_json(json, &message);
    require_json(written(json));
    struct span rest = written(json);
    span_cut(&rest, '\n');
    REQUIRE(rest.len == 0, "the JSON has more than one line");

    put_message_lines(lines, &message);
    rest = written(lines);
    REQUIRE(utf8_is_valid(rest) && !memchr(rest.data, '\033', rest.len), "a byte is not escaped");
    for (span_cut(&rest, '\n'); rest.len > 0; span_cut(&rest, '\n'))
        REQUIRE(span_take_prefix(&rest, SPAN("   ")), "a field can forge a heading");
}

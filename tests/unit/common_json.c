/* JSON strings, which are scanned and compared several bytes at a time. */
#include "common/json/json.h"
#include "tests/support/runner.h"

TEST(judges_every_byte_at_every_place_in_a_string)
{
    for (size_t place = 1; place <= 20; place++) {
        for (int byte = 0; byte <= 0xff; byte++) {
            char text[] = "\"xxxxxxxxxxxxxxxxxxxx\"";
            text[place] = (char)byte;
            size_t at;
            bool is_plain = byte >= ' ' && byte <= 0x7f && byte != '"' && byte != '\\';
            bool is_valid = !json_fault((struct span){ text, sizeof text - 1 }, &at);
            REQUIRE(is_valid == is_plain, "byte %d at %zu is misjudged", byte, place);
        }
    }
}

TEST(compares_what_a_string_stands_for)
{
    REQUIRE(json_is(SPAN("\"fecha\""), SPAN("fecha")), "the same letters differ");
    REQUIRE(json_is(SPAN("\"\""), SPAN("")), "the empty strings differ");
    REQUIRE(json_is(SPAN("\"fe\\u0063ha\""), SPAN("fecha")), "an escape is not decoded");
    REQUIRE(!json_is(SPAN("\"a\\n\""), SPAN("a\\n")), "an escape equals its own spelling");
    REQUIRE(!json_is(SPAN("\"fech\""), SPAN("fecha")), "a prefix equals the whole");
    REQUIRE(!json_is(SPAN("\"fechas\""), SPAN("fecha")), "the whole equals a prefix");
}

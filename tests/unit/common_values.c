/* The hash table, and addresses. */
#include "common/net/address.h"
#include "common/table.h"
#include "tests/support/runner.h"

struct item {
    struct table_link link;
    uint32_t key;
};

static struct span key_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct item, link)->key);
}

TEST(a_table_finds_exactly_what_it_holds)
{
    static struct item items[5000];
    struct table table;
    ck_assert(table_init(&table, key_of));
    for (uint32_t i = 0; i < ARRAY_LEN(items); i++) {
        items[i].key = i;
        table_insert(&table, &items[i].link);
    }
    for (uint32_t i = 0; i < ARRAY_LEN(items); i += 2)
        table_remove(&table, &items[i].link);
    for (uint32_t i = 0; i < ARRAY_LEN(items); i++)
        REQUIRE(table_find(&table, BYTES_OF(i)) == (i % 2 ? &items[i].link : NULL), "key %u", i);
    size_t visited = 0;
    for (struct table_link *link = table_next(&table, NULL); link; link = table_next(&table, link))
        visited++;
    ck_assert_uint_eq(visited, ARRAY_LEN(items) / 2);
    table_free(&table, NULL);
}

static const struct {
    const char *a, *b, *endpoint;
    bool same;
} hosts[] = {
    { "::ffff:192.0.2.1", "192.0.2.1", "192.0.2.1:80", true },
    { "0:0:0:0:0:0:0:1", "127.0.0.1", "[::1]:80", true },
    { "2001:DB8::0001", "2001:db8::1", "[2001:db8::1]:80", true },
    { "127.0.0.2", "127.0.0.1", "127.0.0.2:80", false },
    { "fe80::1%2", "fe80::1%3", "[fe80::1%2]:80", false },
};

TEST_EACH(all_spellings_of_an_address_are_one_host, ARRAY_LEN(hosts))
{
    struct address a, b;
    ck_assert(address_parse(hosts[_i].a, &a) && address_parse(hosts[_i].b, &b));
    ck_assert(address_same_host(a, b) == hosts[_i].same);
    struct address_text text = endpoint_text((struct endpoint){ a, 80 });
    ck_assert_str_eq(text.text, hosts[_i].endpoint);
}

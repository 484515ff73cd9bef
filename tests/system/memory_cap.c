/* Every program in these tests runs under a memory cap, so no limit can be kept by hoarding. */
#include "tests/support/login_peer.h"

__attribute__((constructor)) static void cap_every_child(void)
{
    child_default_memory_mib = 256;
}

TEST(a_hash_that_needs_more_than_the_cap_fails_and_the_server_goes_on)
{
    if (SANITIZED)
        return;
    struct child *server = login_server_start(ARGS("--scrypt-cost", "18")); /* 256 MiB */
    assert_answer(login_dial(server), "REGISTER|ana|" PASSWORD "|", FAILED);
    assert_reply(server, "REGISTER|ana|", "0");
}

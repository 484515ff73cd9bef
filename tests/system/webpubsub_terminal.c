/* The token command as a person sees it, on a pseudo-terminal. */
#include <stdlib.h>

#include "tests/support/runner.h"
#include "tests/support/screen.h"

TEST(asks_for_the_key_without_showing_it)
{
    unsetenv("WEBPUBSUB_ACCESS_KEY");
    struct screen *screen = screen_start("webpubsub", ARGS("token", "--hub", "chat"));
    screen_await(screen, "AccessKey:");
    screen_type(screen, "a key that is long enough to be one\r");
    ck_assert_int_eq(child_wait(screen->child), 0);
    ck_assert_ptr_nonnull(strstr(screen_look(screen), "AccessKey:\nws://localhost:8080/client/"));
}

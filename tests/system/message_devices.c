/* These tests cover a user's several devices, in version 2 of the login protocol. */
#include <inttypes.h>

#include "tests/support/device_peer.h"

TEST(each_device_gets_each_message_and_the_first_confirmation_acknowledges)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana", "bob"));
    struct login *ana = device_login(server, "ana", "desk");
    struct login *desk = device_login(server, "bob", "desk");
    struct login *phone = device_login(server, "bob", "phone");
    ck_assert_str_eq(device_send(ana, "bob", "one"), "1");
    assert_delivery(desk, "DELIVERY|ana|bob|1|one|||");
    assert_delivery(phone, "DELIVERY|ana|bob|1|one|||");
    ck_assert_uint_eq(desk->number, phone->number);
    assert_device_owed_nothing(server, ana, "ana");
    login_confirm(phone);
    assert_delivery(ana, "ACK|1||");
    login_confirm(desk);
    assert_device_owed_nothing(server, ana, "ana");
    assert_history(ana, "bob", "ana:one ");
}

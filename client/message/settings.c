#include "client/message/settings.h"

#include <stdio.h>
#include <unistd.h>

struct device_name settings_device(const struct client_settings *settings)
{
    struct device_name name = { "" };
    if (settings->device) {
        snprintf(name.text, sizeof name.text, "%s", settings->device);
        return name;
    }
    if (gethostname(name.text, sizeof name.text - 1) < 0 || name.text[0] == '\0')
        return (struct device_name){ "localhost" };
    for (char *at = name.text; *at; at++)
        if ((unsigned char)*at <= ' ' || (unsigned char)*at > '~')
            *at = '-';
    return name;
}

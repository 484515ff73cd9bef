/*
 * A resolver that knows a few names, loaded into a program with LD_PRELOAD. It asks no name server.
 *   six.test    has only the address ::1
 *   slow*.test  is 127.0.0.1, but only once the file "resolved" is in the working directory;
 *               slow-gone.test then proves to be unknown
 */
#include <dlfcn.h>
#include <fnmatch.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                struct addrinfo **list)
{
    int (*next)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    *(void **)&next = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){ 0 };
    numeric.ai_flags |= AI_NUMERICHOST;
    if (host && strcmp(host, "six.test") == 0) {
        host = "::1";
    } else if (host && fnmatch("slow*.test", host, 0) == 0) {
        while (access("resolved", F_OK) < 0)
            usleep(1000);
        host = strcmp(host, "slow-gone.test") == 0 ? host : "127.0.0.1";
    }
    return next(host, service, &numeric, list);
}

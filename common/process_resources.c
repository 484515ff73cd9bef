#include "common/process.h"

#include <fcntl.h>
#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

int process_reserve_standard_fds(struct error *err)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0)
            return error_sys(err, "cannot open /dev/null");
    return 0;
}

size_t process_raise_file_limit(void)
{
    struct rlimit limit = { 0 };
    getrlimit(RLIMIT_NOFILE, &limit);
    struct rlimit raised = { limit.rlim_max, limit.rlim_max };
    if (setrlimit(RLIMIT_NOFILE, &raised) == 0)
        limit = raised;
    return (size_t)MIN(limit.rlim_cur, INT32_MAX);
}

void process_return_memory(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

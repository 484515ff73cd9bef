#include "common/process.h"

#include <malloc.h>
#include <sys/resource.h>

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

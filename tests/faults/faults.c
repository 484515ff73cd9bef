/*
 * A disk that misbehaves, loaded into a server with LD_PRELOAD. The first letter of the file
 * "fault" in the working directory says how:
 *   f  full: writes fail with ENOSPC      w  writes fail with EIO
 *   s  syncs fail with EIO                h  a sync creates "held", and waits for another letter
 * Two more letters move the wall clock of that process by eight days:
 *   a  ahead                              b  behind
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

static char fault(void)
{
    char letter = '\0';
    int fd = open("fault", O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read(fd, &letter, 1) != 1)
        letter = '\0';
    if (fd >= 0)
        close(fd);
    return letter;
}

static int failure(int error)
{
    errno = error;
    return -1;
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t offset)
{
    char letter = fault();
    if (letter == 'f' || letter == 'w')
        return failure(letter == 'f' ? ENOSPC : EIO);
    return pwritev2(fd, &(struct iovec){ (void *)bytes, count }, 1, offset, 0);
}

ssize_t pwrite(int fd, const void *bytes, size_t count, off_t offset)
{
    return pwrite64(fd, bytes, count, offset);
}

int fsync(int fd)
{
    if (fault() == 'h')
        close(open("held", O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
    while (fault() == 'h')
        usleep(1000);
    return fault() == 's' ? failure(EIO) : (int)syscall(SYS_fsync, fd);
}

int fdatasync(int fd)
{
    return fsync(fd);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    const time_t jump = (time_t)8 * 24 * 60 * 60;
    int rc = (int)syscall(SYS_clock_gettime, clock, now), saved = errno;
    if (rc == 0 && clock == CLOCK_REALTIME) {
        char letter = fault();
        now->tv_sec += letter == 'a' ? jump : letter == 'b' ? -jump : 0;
    }
    errno = saved;
    return rc;
}

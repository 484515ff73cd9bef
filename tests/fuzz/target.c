#include "tests/fuzz/target.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/json/json.h"
#include "common/text.h"
#include "tests/fuzz/sandbox.h"

#define STEP_MARK SPAN("~~")

struct prng fuzz_prng;

static struct fuzz_target *targets;

static struct allocation {
    struct writer writer;
    char *copy;
    struct allocation *next;
} * allocations;

void fuzz_add(struct fuzz_target *target)
{
    target->next = targets;
    targets = target;
}

const struct fuzz_target *fuzz_find(const char *name)
{
    const struct fuzz_target *target = targets;
    while (target && strcmp(target->name, name) != 0)
        target = target->next;
    return target;
}

static struct allocation *new_allocation(void)
{
    struct allocation *allocation = calloc(1, sizeof *allocation);
    REQUIRE(allocation, "out of memory");
    allocation->next = allocations;
    return allocations = allocation;
}

struct writer *borrow_writer(void)
{
    return &new_allocation()->writer;
}

struct span borrow_copy(struct span bytes)
{
    return (struct span){ new_allocation()->copy = exact_copy(bytes), bytes.len };
}

void fuzz_run(const struct fuzz_target *target, struct span input)
{
    fuzz_prng.state = input.len;
    sandbox_enter();
    target->run(borrow_copy(input));
    sandbox_leave();
    for (struct allocation *allocation; (allocation = allocations); free(allocation)) {
        allocations = allocation->next;
        writer_free(&allocation->writer);
        free(allocation->copy);
    }
}

static int file_holding(struct span content)
{
    static int fd = -1;
    if (fd < 0)
        fd = memfd_create("input", MFD_CLOEXEC);
    REQUIRE(ftruncate(fd, 0) == 0 && lseek(fd, 0, SEEK_SET) == 0 &&
                pwrite(fd, content.data, content.len, 0) == (ssize_t)content.len,
            "cannot write the input to a file");
    return fd;
}

const char *borrow_file(struct span content)
{
    static char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file_holding(content));
    return path;
}

void feed_standard_input(struct span content)
{
    REQUIRE(dup2(file_holding(content), STDIN_FILENO) == 0, "cannot replace standard input");
}

static char take_escaped(struct span *line)
{
    REQUIRE(line->len > 0, "a case ends in a backslash");
    char letter = span_take(line, 1).data[0];
    if (letter == 'x' && line->len >= 2) {
        const char *digits = span_take(line, 2).data;
        return (char)(hex_digit(digits[0]) * 16 + hex_digit(digits[1]));
    }
    const char *letters = "\\0rn", *known = strchr(letters, letter);
    REQUIRE(known, "a case has the unknown escape \\%c", letter);
    return "\\\0\r\n"[known - letters];
}

bool take_case(struct span *file, struct writer *input)
{
    struct span line = SPAN("");
    while (line.len == 0 || line.data[0] == '#' || line.data[0] == '+') {
        if (file->len == 0)
            return false;
        line = span_cut(file, '\n');
    }
    for (writer_reset(input); line.len > 0;) {
        char byte = span_take(&line, 1).data[0];
        if (byte == '\\')
            byte = take_escaped(&line);
        put(input, BYTES_OF(byte));
    }
    return true;
}

bool take_step(struct span *script, struct step *step)
{
    if (script->len == 0)
        return false;
    step->kind = '0';
    if (span_take_prefix(script, STEP_MARK) && script->len > 0)
        step->kind = span_take(script, 1).data[0];
    const char *end = memmem(script->data, script->len, STEP_MARK.data, STEP_MARK.len);
    step->data = borrow_copy(span_take(script, end ? (size_t)(end - script->data) : script->len));
    return true;
}

void require_json(struct span text)
{
    size_t at;
    const char *fault = json_fault(text, &at);
    REQUIRE(!fault || strstr(fault, "nesting"), "%s at byte %zu of %.*s", fault, at,
            SPAN_ARGS(text));
}

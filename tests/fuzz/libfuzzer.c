/*
 * libFuzzer's way in, to the target that RECADO_FUZZ names. Two uses come before libFuzzer's own:
 *   fuzzer --unpack CASES DIRECTORY   makes a file of each case
 *   fuzzer --pack FILE                prints an input as a case
 */
#include <stdarg.h>
#include <stdio.h>

#include "tests/fuzz/target.h"
#include "tests/support/files.h"

static const struct fuzz_target *target;

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fprintf(stderr, "%s:%d: ERROR: ", file, line);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
    va_end(args);
    abort();
}

static void unpack(struct span cases, const char *directory)
{
    struct writer input = { 0 };
    for (unsigned number = 1; take_case(&cases, &input); number++)
        write_file(text_of("%s/case-%u", directory, number), written(&input));
    writer_free(&input);
}

static void pack(struct span input)
{
    for (size_t i = 0; i < input.len; i++) {
        unsigned char byte = (unsigned char)input.data[i];
        bool is_plain =
            byte >= ' ' && byte < 0x7f && byte != '\\' && (i > 0 || !strchr("#+", byte));
        printf(is_plain ? "%c" : "\\x%02x", byte);
    }
    putchar('\n');
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    char **args = *argv;
    if (*argc == 4 && strcmp(args[1], "--unpack") == 0) {
        unpack(read_file(args[2]), args[3]);
        exit(EXIT_SUCCESS);
    }
    if (*argc == 3 && strcmp(args[1], "--pack") == 0) {
        pack(read_file(args[2]));
        exit(EXIT_SUCCESS);
    }
    const char *name = getenv("RECADO_FUZZ");
    if (name && (target = fuzz_find(name)))
        return 0;
    fputs("RECADO_FUZZ must name a target, as a file in tests/fuzz/cases/ does\n", stderr);
    exit(EXIT_FAILURE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_run(target, (struct span){ (const char *)data, size });
    return 0;
}

#include "tests/support/runner.h"

#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/process.h"
#include "common/text.h"
#include "tests/support/files.h"

enum { TIMEOUT_S = 120, REPORT_MAX = 3000 };

static SRunner *runner;
static char top[PATH_MAX];
static void (*finisher)(void);

void fail_at(const char *file, int line, const char *format, ...)
{
    char text[REPORT_MAX];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    _ck_assert_failed(file, line, "Failed", "%s", text);
    abort();
}

void assert_bytes_at(const char *file, int line, struct span got, struct span want)
{
    char shown[2][REPORT_MAX / 3];
    if (!span_equal(got, want))
        fail_at(file, line, "got \"%s\", wanted \"%s\"",
                text_escape(got, shown[0], sizeof shown[0]),
                text_escape(want, shown[1], sizeof shown[1]));
}

const char *source_path(const char *relative)
{
    static char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", top, relative);
    return path;
}

void runner_at_end(void (*finish)(void))
{
    finisher = finish;
}

static void begin_test(void)
{
    char directory[] = "test-XXXXXX";
    REQUIRE(mkdtemp(directory) && chdir(directory) == 0, "cannot make the test's directory");
}

static void end_test(void)
{
    if (finisher)
        finisher();
}

/* Returns whether $RECADO_EXCEPT has that word. */
static bool is_left_out(struct span name)
{
    const char *list = getenv("RECADO_EXCEPT");
    for (size_t len; list && *(list += strspn(list, " \n")); list += len)
        if (span_equal((struct span){ list, len = strcspn(list, " \n") }, name))
            return true;
    return false;
}

/* With RECADO_PART=I/N, this process takes every Nth test from the Ith. */
static bool is_in_our_part(void)
{
    static uint64_t count;
    const char *setting = getenv("RECADO_PART");
    struct span part = span_of(setting ? setting : "0/1");
    uint64_t index = 0, parts = 0;
    span_to_number(span_cut(&part, '/'), UINT32_MAX, &index);
    span_to_number(part, UINT32_MAX, &parts);
    return count++ % MAX(parts, 1) == index;
}

void runner_add(const TTest *test, size_t rows)
{
    static const char *file;
    static Suite *suite;
    static char names[256][64];
    static size_t suite_count;
    if (!runner)
        runner = srunner_create(NULL);
    const char *only = getenv("RECADO_ONLY");
    const char *base = strrchr(test->file, '/') + 1;
    struct span stem = { base, strcspn(base, ".") };
    if ((only && !strstr(test->file, only)) || is_left_out(stem) ||
        is_left_out(span_of(test->name)) || !is_in_our_part())
        return;
    if (!file || strcmp(file, test->file) != 0) {
        file = test->file;
        if (suite_count == ARRAY_LEN(names))
            abort();
        char *name = names[suite_count++];
        snprintf(name, sizeof names[0], "%.*s", SPAN_ARGS(stem));
        suite = suite_create(name);
        srunner_add_suite(runner, suite);
    }
    TCase *one_case = tcase_create(test->name);
    tcase_set_timeout(one_case, TIMEOUT_S);
    tcase_add_checked_fixture(one_case, begin_test, end_test);
    tcase_add_loop_test(one_case, test, 0, (int)rows);
    suite_add_tcase(suite, one_case);
}

int main(void)
{
    char scratch[PATH_MAX];
    snprintf(scratch, sizeof scratch, "%s/recado-tests-XXXXXX",
             getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    if (!getcwd(top, sizeof top) || !mkdtemp(scratch) || chdir(scratch) < 0) {
        perror("cannot make a directory for the tests");
        return EXIT_FAILURE;
    }
    signal(SIGPIPE, SIG_IGN);
    process_raise_file_limit();
    srunner_run_all(runner, CK_ENV);
    bool may_be_empty = getenv("RECADO_ONLY") || getenv("CK_RUN_SUITE") || getenv("CK_RUN_CASE");
    bool passed =
        (may_be_empty || srunner_ntests_run(runner) > 0) && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    if (passed)
        remove_tree(scratch);
    else
        printf("The tests' files are in %s\n", scratch);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Runs each target on its cases, with any compiler: the seeds, and the inputs that once failed. */
#include <dirent.h>

#include "tests/fuzz/target.h"
#include "tests/support/files.h"
#include "tests/support/runner.h"

/* In one process, since under ASan a process costs more than all of a target's cases. */
TEST(every_target_passes_its_cases)
{
    struct writer input = { 0 };
    DIR *directory = opendir(source_path("tests/fuzz/cases"));
    REQUIRE(directory, "cannot list tests/fuzz/cases");
    for (const struct dirent *entry; (entry = readdir(directory));) {
        if (entry->d_name[0] == '.')
            continue;
        const char *path = text_of("tests/fuzz/cases/%s", entry->d_name);
        const struct fuzz_target *target = fuzz_find(entry->d_name);
        REQUIRE(target, "%s has no target", path);
        const struct span all = read_file(source_path(path));
        for (struct span rest = all; take_case(&rest, &input);) {
            /* After a crash, Check names the last place that was marked. */
            _mark_point(path, (int)(count_of(all.data, "\n") - count_of(rest.data, "\n")));
            fuzz_run(target, written(&input));
        }
    }
    closedir(directory);
    writer_free(&input);
}

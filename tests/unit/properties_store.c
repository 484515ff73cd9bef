/* The store on SQLite must answer as the model in store_model/ does. */
#include "tests/support/runner.h"
#include "tests/unit/store_model/run.h"

TEST_EACH(answers_as_the_model_does_in_memory, MODEL_SCENARIOS)
{
    model_run("memory", (size_t)_i, 8000);
}

TEST_EACH(answers_as_the_model_does_across_restarts, MODEL_SCENARIOS)
{
    model_run("recado.db", (size_t)_i, 2000);
}

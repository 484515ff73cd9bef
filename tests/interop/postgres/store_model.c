/* The store on PostgreSQL must answer as the unit tests' model does. */
#include "tests/support/database.h"
#include "tests/support/runner.h"
#include "tests/unit/store_model/run.h"

TEST_EACH(answers_as_the_model_does, MODEL_SCENARIOS)
{
    model_run(store_location(), (size_t)_i, 2000);
}

/* Firmware written against this release's header, for a model with one input and one output.
 * The arguments are a steady state. It prints each promise that is broken. It checks what any
 * correct observer does, and none of its transients. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "plant.h"

#define CHECK(promise) ((promise) ? 0 : (failures += 1, printf("line %d: %s\n", __LINE__, #promise)))

static int failures, sample;
static plant_state plant;
static plant_observer observer;

/* Run the plant and the observer, with `error` added to each reading. Return how far the last
 * prediction was from the plant's output plus `load`. */
static double run(int samples, double load, double error)
{
    plant_real u[PLANT_NU], y[PLANT_NY], reading[PLANT_NY], predicted[PLANT_NY];
    double miss = 0;
    while (samples--) {
        u[0] = (plant_real)(sample++ / 7 % 2 ? 0.3 : 0.5);
        CHECK(plant_step(&plant, u, y) == PLANT_OK);
        reading[0] = (plant_real)((double)y[0] + load + error);
        CHECK(plant_observer_step(&observer, u, reading, predicted) == PLANT_OK);
        miss = fabs((double)predicted[0] - (double)y[0] - load);
    }
    return miss;
}

int main(int count, char **arguments)
{
    const plant_real u[PLANT_NU] = {0.5f}, offset[PLANT_NY] = {0.25f}, missing[1] = {NAN};
    plant_real x[PLANT_NX], y[PLANT_NY], other[PLANT_NY];
    plant_observer copy;
    int i;

    if (count != PLANT_NX + 1)
        return 2;
    for (i = 0; i < PLANT_NX; ++i)
        x[i] = (plant_real)atof(arguments[i + 1]);

    /* The start, with an offset and without. A null pointer is no reading. */
    CHECK(plant_observer_init(&observer, x, missing) == PLANT_BAD_INPUT);
    CHECK(plant_observer_init(&copy, x, offset) == PLANT_OK);
    CHECK(plant_observer_init(&observer, x, NULL) == PLANT_OK);
    CHECK(copy.model.x[0] == x[0] && copy.offset[0] == offset[0]);
    CHECK(plant_observer_step(&copy, u, NULL, other) == PLANT_OK);
    CHECK(plant_observer_step(&observer, u, NULL, y) == PLANT_OK);
    CHECK(fabs((double)(other[0] - y[0] - offset[0])) < 1e-5);

    /* It follows a plant that equals the model, through missing and wild readings. */
    CHECK(plant_init(&plant, x) == PLANT_OK);
    CHECK(run(100, 0, 0) < 1e-4);
    CHECK(run(5, 0, (double)NAN) < 1e-4);
    CHECK(run(5, 0, 0) < 1e-4);
    run(1, 0, -9999);
    CHECK(run(2, 0, 0) < 0.01);

    /* A lasting load leaves no lasting error. */
    CHECK(run(1000, 0.1, 0) < 0.01);

    /* Assignment copies it, and a bad input changes nothing. */
    copy = observer;
    CHECK(plant_observer_step(&observer, missing, y, other) == PLANT_BAD_INPUT);
    CHECK(plant_observer_step(&observer, u, NULL, y) == PLANT_OK);
    CHECK(plant_observer_step(&copy, u, NULL, other) == PLANT_OK);
    CHECK(y[0] == other[0]);
    return failures != 0;
}

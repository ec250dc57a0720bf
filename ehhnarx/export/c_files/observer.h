#include "sizes.inc"

/* What the test for outliers remembers of one output. */
typedef struct {
    model_real variance, mean;   /* of the recent innovations */
    model_real suspect, wait;    /* the last rejected innovation, or 0; samples until it counts */
    model_real plausible, reach; /* the last reading that was sane; how far the next may lie */
} model_gate;

/* A model that filters its measurements, and estimates an unmeasured load. Assign it to copy it. */
typedef struct {
    model_state model;
    model_real offset[MODEL_NY];       /* added to the outputs */
    model_real push[MODEL_STATE_SIZE]; /* added to each next state */
    model_real load[MODEL_INPUT_SIZE]; /* added to the inputs; only a controller estimates it */
    model_real noise[MODEL_NY];
    model_gate gate[MODEL_NY];
    model_real covariance[MODEL_FILTER_SIZE][MODEL_FILTER_SIZE];
} model_observer;

/* Start from model.findstates(past) and its .offset, which may be a null pointer for none. */
int model_observer_init(model_observer *observer, const model_real *x, const model_real *offset);

/* Take u(t) and the measured y(t), and write the y(t) that was predicted. A measurement that is
 * wild or not finite is ignored, and so is a null pointer. Only init ends a divergence. */
int model_observer_step(model_observer *observer, const model_real *u,
    const model_real *measured, model_real *y);

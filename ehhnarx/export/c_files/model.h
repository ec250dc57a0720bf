#include "description.inc"
#ifndef EHHNARX_MODEL_H
#define EHHNARX_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

#include "sizes.inc"

#define MODEL_OK 0
#define MODEL_BAD_INPUT 1 /* a value is not finite; the state and y are as they were */
#define MODEL_DIVERGED 2  /* y is NaN until init, or until measurements refill a NARX state */

/* Assign it to copy a running model. */
typedef struct {
    model_real x[MODEL_STATE_SIZE];
    int diverged;
} model_state;

/* Start from the MODEL_NX values in x, as model.data2state(past) or findop(...).x give them. */
int model_init(model_state *state, const model_real *x);

/* Take u(t) and write the predicted y(t). An array of no values may be a null pointer. */
int model_step(model_state *state, const model_real *u, model_real *y);

/* The same y. The measured y(t) then takes its place in the state of a NARX model, or corrects
 * the state of a state-space model. A measurement that is NaN does neither. */
int model_step_measured(model_state *state, const model_real *u,
    const model_real *measured, model_real *y);

#include "extension.inc"
#ifdef __cplusplus
}
#endif

#endif

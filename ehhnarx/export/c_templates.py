"""The fixed text of the C export. `$name` is the model's prefix and `$NAME` its upper case."""

from string import Template

HEADER = Template("""\
/* $name: an $kind model, written by ehhnarx $version. C99; no heap, library or global state.
 *
 * All values are in physical units. ${NAME}_TS is the sample time, in $time_unit.
$signals
 */
#ifndef EHHNARX_${NAME}_H
#define EHHNARX_${NAME}_H

#ifdef __cplusplus
extern "C" {
#endif

#define ${NAME}_NY $ny
#define ${NAME}_NU $nu
#define ${NAME}_NX $nx
#define ${NAME}_TS $ts

#define ${NAME}_OK 0
#define ${NAME}_BAD_INPUT 1 /* a value is not finite; the state and y are as they were */
#define ${NAME}_DIVERGED 2  /* y is NaN, until init$recovery */

typedef $real ${name}_real;

/* Assign it to copy a running model. */
typedef struct {
    ${name}_real x[$state_size];
    int diverged;
} ${name}_state;

/* Start from the $nx values in x, as model.data2state(past) or findop(...).x give them. */
int ${name}_init(${name}_state *state, const ${name}_real *x);

/* Take u(t) and write the predicted y(t). An array of no values may be a null pointer. */
int ${name}_step(${name}_state *state, const ${name}_real *u, ${name}_real *y);

/* The same y, but $effect, except where that is NaN. */
int ${name}_step_measured(${name}_state *state, const ${name}_real *u,
    const ${name}_real *measured, ${name}_real *y);
$observer
#ifdef __cplusplus
}
#endif

#endif
""")

NETWORK = Template("""\
/* $label */
static $real ${name}_network_$number(const ${name}_state *state, const $real *now)
{
$tables
$variables

    (void)state;
    (void)now;
$body
}
""")

PROJECTIONS = Template("""\
    for (i = 0; i < $projections; ++i)
        v[i] = directions[0][i] * x[0];
    for (j = 1; j < $regressors; ++j)
        for (i = 0; i < $projections; ++i)
            v[i] += directions[j][i] * x[j];""")

SOURCE = Template("""\
/* $name: an $kind model, written by ehhnarx $version. The header says how to call it. */
#include "$name.h"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \\
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math removes the tests for NaN. Compile this file with -fno-fast-math, or /fp:precise."
#endif

static int ${name}_is_finite($real value)
{
    return value >= -$largest && value <= $largest;
}

static int ${name}_is_nan($real value)
{
    return value != value;
}

static $real ${name}_nan(void)
{
    volatile $real zero = 0;
    return zero / zero;
}

/* Four sums at once, which a compiler may vectorise without reordering any. */
static $real ${name}_dot(const $real *a, const $real *b, int count)
{
    $real sums[4] = {0, 0, 0, 0};
    const int whole = count - count % 4;
    int i, lane;
    for (i = 0; i < whole; i += 4)
        for (lane = 0; lane < 4; ++lane)
            sums[lane] += a[i + lane] * b[i + lane];
    for (i = whole; i < count; ++i)
        sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

#define ${NAME}_MIN(a, b) ((a) < (b) ? (a) : (b))
#define ${NAME}_HINGE(a, knot) ((a) - ${NAME}_MIN(knot, a))

$networks
/* Fill `now` with this sample's outputs, inputs and hidden values. Return whether it diverged. */
static int ${name}_evaluate(const ${name}_state *state, const $real *u, $real *now)
{
    int i, diverged = state->diverged;
    for (i = 0; i < ${NAME}_NU; ++i)
        now[${NAME}_NY + i] = u[i];
$evaluate
    for (i = 0; diverged && i < $computed; ++i)
        if (i < ${NAME}_NY || i >= ${NAME}_NY + ${NAME}_NU)
            now[i] = ${name}_nan();
    return diverged;
}

/* Written out, because a compiler turns the loop into a call of memmove. */
static void ${name}_shift(${name}_state *state, const $real *now)
{
    (void)state;
    (void)now;
$shift
}

static int ${name}_has_bad_input(const $real *u)
{
    int i, bad = 0;
    for (i = 0; i < ${NAME}_NU; ++i)
        bad |= !${name}_is_finite(u[i]);
    return bad;
}

int ${name}_init(${name}_state *state, const ${name}_real *x)
{
    int i;
    for (i = 0; i < ${NAME}_NX; ++i)
        if (!${name}_is_finite(x[i]))
            return ${NAME}_BAD_INPUT;
    for (i = 0; i < ${NAME}_NX; ++i)
        state->x[i] = x[i];
    state->diverged = 0;
    return ${NAME}_OK;
}

int ${name}_step_measured(${name}_state *state, const ${name}_real *u,
    const ${name}_real *measured, ${name}_real *y)
{
    $real now[$computed], predicted[${NAME}_NY];
    int i, diverged;

    if (${name}_has_bad_input(u))
        return ${NAME}_BAD_INPUT;
    for (i = 0; measured && i < ${NAME}_NY; ++i)
        if (!${name}_is_finite(measured[i]) && !${name}_is_nan(measured[i]))
            return ${NAME}_BAD_INPUT;

    diverged = ${name}_evaluate(state, u, now);
    for (i = 0; i < ${NAME}_NY; ++i)
        predicted[i] = now[i];
$take_measured

    /* Last, so that y may be the same array as u or measured. */
    for (i = 0; i < ${NAME}_NY; ++i)
        y[i] = predicted[i];
    return diverged ? ${NAME}_DIVERGED : ${NAME}_OK;
}

int ${name}_step(${name}_state *state, const ${name}_real *u, ${name}_real *y)
{
    return ${name}_step_measured(state, u, 0, y);
}
$observer""")

COPY_MEASURED = Template("""\
    state->diverged = 0;
    for (i = 0; i < ${NAME}_NY; ++i) {
        if (measured && !${name}_is_nan(measured[i]))
            now[i] = measured[i];
        state->diverged |= ${name}_is_nan(now[i]);
    }
    ${name}_shift(state, now);""")

CORRECT_BY_MEASURED = Template("""\
    state->diverged = diverged;
    ${name}_shift(state, now);
    for (i = 0; measured && i < ${NAME}_NY; ++i) {
$gain
        int j;
        for (j = 0; j < ${NAME}_NX && !${name}_is_nan(measured[i]); ++j)
            state->x[j] += gain[i][j] * (measured[i] - predicted[i]);
    }""")

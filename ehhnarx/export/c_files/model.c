/* A model's tables, and the code that runs them. The header says how to call it. */
#include "model.h"

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math removes the tests for NaN. Compile this file with -fno-fast-math, or /fp:precise."
#endif

/* Unrolled and inlined, the tables' indices become constants. That saves time and costs flash. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define MODEL_UNROLL _Pragma("GCC unroll 256")
#define MODEL_INLINE inline __attribute__((always_inline))
#else
#define MODEL_UNROLL
#define MODEL_INLINE
#endif

/* One sample works on an array of MODEL_VALUES values: the state, the outputs, the inputs, the
 * hidden values, then the intermediate values of formulas. A place is an index into it.
 *
 * An equation computes one value from a network:
 *
 *     x      = (regressors - lower) * scale
 *     v      = directions * x
 *     source = max(0, an entry of x or v - knot)
 *     join   = the lesser of two earlier nodes, which are sources or joins
 *     result = bias + linear * x + weights * nodes
 *
 * Its work array holds x, v, the sources, then the joins. */
typedef struct {
    int regressors, projections, sources, joins; /* counts */
    int result;                                  /* its place */
    model_real bias;
    model_real lowest, highest; /* a result beyond these has diverged */
    /* Where its entries begin in model_indices: the regressors' places, the index into the work
     * array of each source's argument, and those of each join's two nodes. */
    long reads, arguments, parents;
    /* And in model_numbers. The directions are stored regressor by regressor. */
    long lower, scale, linear, directions, knots, weights;
} model_equation;

#include "tables.inc"

static int model_is_finite(model_real value)
{
    return value >= -MODEL_LARGEST && value <= MODEL_LARGEST;
}

static int model_is_nan(model_real value)
{
    return value != value;
}

static model_real model_nan(void)
{
    volatile model_real zero = 0;
    return zero / zero;
}

static model_real model_min(model_real a, model_real b)
{
    return a < b ? a : b;
}

/* Adding zero keeps a compiler from turning the loop into a call of memcpy. */
static void model_copy(model_real *to, const model_real *from, int count)
{
    int i;
    for (i = 0; i < count; ++i)
        to[i] = from[i] + 0;
}

/* Four sums at once, which a compiler may vectorise without reordering any. */
static MODEL_INLINE model_real model_dot(const model_real *a, const model_real *b, int count)
{
    model_real sums[4] = {0, 0, 0, 0};
    const int whole = count - count % 4;
    int i, lane;
    for (i = 0; i < whole; i += 4)
        for (lane = 0; lane < 4; ++lane)
            sums[lane] += a[i + lane] * b[i + lane];
    for (i = whole; i < count; ++i)
        sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

#include "formulas.inc"
/* Fill an equation's work array, and return its result. */
static MODEL_INLINE model_real model_network(const model_equation *equation,
    const model_real *values, model_real *work)
{
    const int n = equation->regressors, m = equation->projections, sources = equation->sources;
    const model_real *const number = model_numbers;
    model_real *const v = work + n, *const node = v + m;
    model_real sums[4] = {0, 0, 0, 0}; /* so that an addition need not wait for the last one */
    int i, j;

    MODEL_UNROLL
    for (j = 0; j < n; ++j)
        work[j] = (values[model_indices[equation->reads + j]] - number[equation->lower + j])
            * number[equation->scale + j];
    for (i = 0; i < m; ++i)
        v[i] = number[equation->directions + i] * work[0];
    MODEL_UNROLL
    for (j = 1; j < n; ++j)
        for (i = 0; i < m; ++i)
            v[i] += number[equation->directions + (long)j * m + i] * work[j];
    MODEL_UNROLL
    for (i = 0; i < sources; ++i) {
        const model_real argument = work[model_indices[equation->arguments + i]];
        node[i] = argument - model_min(number[equation->knots + i], argument);
        sums[i % 4] += number[equation->weights + i] * node[i];
    }
    MODEL_UNROLL
    for (i = 0; i < equation->joins; ++i) {
        const long pair = equation->parents + 2 * i;
        node[sources + i] = model_min(work[model_indices[pair]], work[model_indices[pair + 1]]);
        sums[i % 4] += number[equation->weights + sources + i] * node[sources + i];
    }
    return equation->bias + model_dot(number + equation->linear, work, n)
        + ((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* Fill `values` from x and u. Return whether the model has diverged, now or before; all that it
 * computes is then NaN. */
static int model_evaluate(const model_real *x, const model_real *u, int diverged,
    model_real *values)
{
    model_real work[MODEL_WORK];
    int i;

    model_copy(values, x, MODEL_NX);
    model_copy(values + MODEL_NX + MODEL_NY, u, MODEL_NU);
#if MODEL_FORMULAS
    model_run_instructions(values);
#endif
    MODEL_UNROLL
    for (i = 0; i < MODEL_EQUATIONS; ++i) {
        const model_equation *const equation = &model_equations[i];
        const model_real result = model_network(equation, values, work);
        diverged |= !(result >= equation->lowest && result <= equation->highest);
        values[equation->result] = result;
    }
    for (i = 0; diverged && i < MODEL_EQUATIONS; ++i)
        values[model_equations[i].result] = model_nan();
    return diverged;
}

/* End the sample: its values become the newest of the state. */
static void model_shift(const model_real *values, model_real *x_next)
{
    int i;
    MODEL_UNROLL
    for (i = 0; i < MODEL_NX; ++i)
        x_next[i] = values[model_next_state[i]];
}

static int model_has_bad_input(const model_real *u)
{
    int i, bad = 0;
    for (i = 0; i < MODEL_NU; ++i)
        bad |= !model_is_finite(u[i]);
    return bad;
}

int model_init(model_state *state, const model_real *x)
{
    int i;
    for (i = 0; i < MODEL_NX; ++i)
        if (!model_is_finite(x[i]))
            return MODEL_BAD_INPUT;
    model_copy(state->x, x, MODEL_NX);
    state->diverged = 0;
    return MODEL_OK;
}

int model_step_measured(model_state *state, const model_real *u,
    const model_real *measured, model_real *y)
{
    model_real values[MODEL_VALUES], predicted[MODEL_NY];
    int i, diverged;

    if (model_has_bad_input(u))
        return MODEL_BAD_INPUT;
    for (i = 0; measured && i < MODEL_NY; ++i)
        if (!model_is_finite(measured[i]) && !model_is_nan(measured[i]))
            return MODEL_BAD_INPUT;

    diverged = model_evaluate(state->x, u, state->diverged, values);
    model_copy(predicted, values + MODEL_NX, MODEL_NY);
#if MODEL_COPIES_MEASUREMENTS
    state->diverged = 0;
    for (i = 0; i < MODEL_NY; ++i) {
        if (measured && !model_is_nan(measured[i]))
            values[MODEL_NX + i] = measured[i];
        state->diverged |= model_is_nan(values[MODEL_NX + i]);
    }
    model_shift(values, state->x);
#else
    state->diverged = diverged;
    model_shift(values, state->x);
    for (i = 0; measured && i < MODEL_NY; ++i) {
        int j;
        for (j = 0; j < MODEL_NX && !model_is_nan(measured[i]); ++j)
            state->x[j] += model_correction[i][j] * (measured[i] - predicted[i]);
    }
#endif

    /* Last, so that y may be the same array as u or measured. */
    model_copy(y, predicted, MODEL_NY);
    return diverged ? MODEL_DIVERGED : MODEL_OK;
}

int model_step(model_state *state, const model_real *u, model_real *y)
{
    return model_step_measured(state, u, 0, y);
}

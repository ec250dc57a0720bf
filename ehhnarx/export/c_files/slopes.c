/* The exact slopes of one sample. On a kink they are those of one side. */

enum { MODEL_COLUMNS = MODEL_NX + MODEL_NU }; /* slopes are by x, then by u */

static void model_clear(model_real *array, int count)
{
    volatile model_real zero = 0; /* or the loop becomes a call of memset */
    int i;
    for (i = 0; i < count; ++i)
        array[i] = zero;
}

#include "formula_slopes.inc"
/* From an equation's work array, the slope of its result by each entry of that array. */
static void model_backpropagate(const model_equation *equation, const model_real *work,
    model_real *adjoint)
{
    const int n = equation->regressors, m = equation->projections;
    const int first_join = n + m + equation->sources;
    const model_real *const number = model_numbers;
    int i, j;

    model_copy(adjoint, number + equation->linear, n);
    model_clear(adjoint + n, m);
    model_copy(adjoint + n + m, number + equation->weights, equation->sources + equation->joins);
    for (i = equation->joins - 1; i >= 0; --i) {
        const int left = model_indices[equation->parents + 2 * i];
        const int right = model_indices[equation->parents + 2 * i + 1];
        adjoint[work[left] < work[right] ? left : right] += adjoint[first_join + i];
    }
    for (i = 0; i < equation->sources; ++i)
        if (work[n + m + i] > 0)
            adjoint[model_indices[equation->arguments + i]] += adjoint[n + m + i];
    for (j = 0; j < n; ++j)
        adjoint[j] += model_dot(number + equation->directions + (long)j * m, adjoint + n, m);
}

/* After model_evaluate, unless it diverged: the slopes of each output, input and hidden value. */
static void model_differentiate(const model_real *values,
    model_real by_channel[MODEL_CHANNELS][MODEL_COLUMNS])
{
    model_real work[MODEL_WORK], adjoint[MODEL_WORK];
    int i, j, k;

    for (i = 0; i < MODEL_CHANNELS; ++i)
        model_clear(by_channel[i], MODEL_COLUMNS);
    for (i = 0; i < MODEL_NU; ++i)
        by_channel[MODEL_NY + i][MODEL_NX + i] = 1;
#if MODEL_FORMULAS
    for (i = MODEL_NY + MODEL_NU; i < MODEL_NY + MODEL_NU + MODEL_FORMULAS; ++i)
        model_formula_slopes(values, MODEL_NX + i, by_channel[i]);
#endif
    MODEL_UNROLL
    for (i = 0; i < MODEL_EQUATIONS; ++i) {
        const model_equation *const equation = &model_equations[i];
        model_real *const row = by_channel[equation->result - MODEL_NX];
        (void)model_network(equation, values, work);
        model_backpropagate(equation, work, adjoint);
        for (j = 0; j < equation->regressors; ++j) {
            const model_real slope = adjoint[j] * model_numbers[equation->scale + j];
            const int place = model_indices[equation->reads + j];
            if (place < MODEL_NX)
                row[place] += slope;
            else
                for (k = 0; k < MODEL_COLUMNS; ++k)
                    row[k] += slope * by_channel[place - MODEL_NX][k];
        }
    }
}

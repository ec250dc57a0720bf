/* x(t+1) and y(t) from x(t) and u(t). Return whether the model diverged. x_next may be x. */
static inline int model_advance(const model_real *x, const model_real *u, model_real *x_next,
    model_real *y)
{
    model_real values[MODEL_VALUES];
    const int diverged = model_evaluate(x, u, 0, values);
    model_shift(values, x_next);
    model_copy(y, values + MODEL_NX, MODEL_NY);
    return diverged;
}

/* The formulas of custom regressors and differences, as a list of instructions:
 * values[to] = operation(values[left], values[right]). An operation that needs math.h has a code
 * only if the model uses it. A final instruction gives a formula's value, or NaN if that is
 * infinite. */
#include "tables.inc"

enum { MODEL_CODE, MODEL_LEFT, MODEL_RIGHT, MODEL_TO, MODEL_FINAL };

/* A NaN among the operands gives NaN. */
static MODEL_INLINE model_real model_operate(int code, model_real a, model_real b)
{
    switch (code) {
    case MODEL_OP_ADD: return a + b;
    case MODEL_OP_SUBTRACT: return a - b;
    case MODEL_OP_MULTIPLY: return a * b;
    case MODEL_OP_CUBE: return a * a * a;
    case MODEL_OP_DIVIDE: return a / b;
    case MODEL_OP_NEGATE: return -a;
    case MODEL_OP_ABS: return a < 0 ? -a : a;
    case MODEL_OP_SIGN: return a > 0 ? 1 : a < 0 ? -1 : a;
    case MODEL_OP_MIN: return a <= b || model_is_nan(a) ? a : b;
    case MODEL_OP_MAX: return a >= b || model_is_nan(a) ? a : b;
#ifdef MODEL_OP_POWER
    case MODEL_OP_POWER: return MODEL_MATH(pow)(a, b);
#endif
#ifdef MODEL_OP_SQRT
    case MODEL_OP_SQRT: return MODEL_MATH(sqrt)(a);
#endif
#ifdef MODEL_OP_EXP
    case MODEL_OP_EXP: return MODEL_MATH(exp)(a);
#endif
#ifdef MODEL_OP_LOG
    case MODEL_OP_LOG: return MODEL_MATH(log)(a);
#endif
#ifdef MODEL_OP_SIN
    case MODEL_OP_SIN: return MODEL_MATH(sin)(a);
#endif
#ifdef MODEL_OP_COS
    case MODEL_OP_COS: return MODEL_MATH(cos)(a);
#endif
#ifdef MODEL_OP_TANH
    case MODEL_OP_TANH: return MODEL_MATH(tanh)(a);
#endif
    default: return a; /* a copy */
    }
}

static MODEL_INLINE void model_run_instructions(model_real *values)
{
    int i;
    MODEL_UNROLL
    for (i = 0; i < MODEL_INSTRUCTIONS; ++i) {
        const int code = model_instructions[i][MODEL_CODE];
        const int left = model_instructions[i][MODEL_LEFT];
        const model_real value = code == MODEL_OP_NUMBER
            ? model_constants[left]
            : model_operate(code, values[left], values[model_instructions[i][MODEL_RIGHT]]);
        const int is_outside = model_instructions[i][MODEL_FINAL] && !model_is_finite(value);
        values[model_instructions[i][MODEL_TO]] = is_outside ? model_nan() : value;
    }
}

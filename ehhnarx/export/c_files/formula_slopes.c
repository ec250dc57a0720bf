/* An instruction's slopes by its left and its right operand. */
static void model_partials(int code, model_real a, model_real b, model_real result,
    model_real by[2])
{
    by[0] = by[1] = 0;
    switch (code) {
    case MODEL_OP_COPY: by[0] = 1; break;
    case MODEL_OP_CUBE: by[0] = 3 * a * a; break;
    case MODEL_OP_ADD: by[0] = by[1] = 1; break;
    case MODEL_OP_SUBTRACT: by[0] = 1, by[1] = -1; break;
    case MODEL_OP_MULTIPLY: by[0] = b, by[1] = a; break;
    case MODEL_OP_DIVIDE: by[0] = 1 / b, by[1] = -result / b; break;
    case MODEL_OP_NEGATE: by[0] = -1; break;
    case MODEL_OP_ABS: by[0] = a < 0 ? -1 : 1; break;
    case MODEL_OP_MIN:
    case MODEL_OP_MAX: by[result != a] = 1; break;
#ifdef MODEL_OP_POWER
    case MODEL_OP_POWER:
        by[0] = b * MODEL_MATH(pow)(a, b - 1), by[1] = result * MODEL_MATH(log)(a);
        break;
#endif
#ifdef MODEL_OP_SQRT
    case MODEL_OP_SQRT: by[0] = 1 / (2 * result); break;
#endif
#ifdef MODEL_OP_EXP
    case MODEL_OP_EXP: by[0] = result; break;
#endif
#ifdef MODEL_OP_LOG
    case MODEL_OP_LOG: by[0] = 1 / a; break;
#endif
#ifdef MODEL_OP_SIN
    case MODEL_OP_SIN: by[0] = MODEL_MATH(cos)(a); break;
#endif
#ifdef MODEL_OP_COS
    case MODEL_OP_COS: by[0] = -MODEL_MATH(sin)(a); break;
#endif
#ifdef MODEL_OP_TANH
    case MODEL_OP_TANH: by[0] = 1 - result * result; break;
#endif
    default: break;
    }
}

/* The slopes of the formula whose value is at `place`. One that is not finite counts as 0. */
static void model_formula_slopes(const model_real *values, int place, model_real *row)
{
    model_real adjoint[MODEL_VALUES], by[2];
    int i, side;

    model_clear(adjoint, MODEL_VALUES);
    adjoint[place] = 1;
    for (i = MODEL_INSTRUCTIONS - 1; i >= 0; --i) {
        const int code = model_instructions[i][MODEL_CODE], to = model_instructions[i][MODEL_TO];
        if (adjoint[to] == 0 || code == MODEL_OP_NUMBER)
            continue;
        model_partials(code, values[model_instructions[i][MODEL_LEFT]],
            values[model_instructions[i][MODEL_RIGHT]], values[to], by);
        for (side = 0; side < 2; ++side)
            if (model_is_finite(by[side]))
                adjoint[model_instructions[i][MODEL_LEFT + side]] += adjoint[to] * by[side];
    }
    model_copy(row, adjoint, MODEL_NX);
    model_copy(row + MODEL_NX, adjoint + MODEL_NX + MODEL_NY, MODEL_NU);
}

/* The running controller: each step filters a measurement, and then improves the last plan. */

#include "start.inc"

void model_mpc_init(model_mpc *c)
{
    const int inputs = MODEL_MPC_ROWS * MODEL_M, outputs = MODEL_MPC_ROWS * MODEL_NY;

    model_copy(c->u_min, model_first_u_min, inputs);
    model_copy(c->u_max, model_first_u_max, inputs);
    model_copy(c->du_max, model_first_du_max, inputs);
    model_copy(c->move_weights, model_first_move_weights, inputs);
    model_copy(c->u_target, model_first_u_target, inputs);
    model_copy(c->input_weights, model_first_input_weights, inputs);
    model_copy(c->y_min, model_first_y_min, outputs);
    model_copy(c->y_max, model_first_y_max, outputs);
    model_copy(c->output_weights, model_first_output_weights, outputs);
#if MODEL_MPC_LEVELS
    for (int j = 0; j < MODEL_M; ++j)
        c->min_dwell[j] = model_first_min_dwell[j];
#endif
    c->memory = model_first_memory;
    for (int t = 0; t < MODEL_T; ++t)
        model_copy(c->work.plan.inputs[t], c->memory.inputs[t], MODEL_NU);
    (void)model_mpc_report(c, 0);
}

/* A value of an input, unless it is missing or a bad-value code. */
static model_real model_mpc_known(int place, model_real value, model_real otherwise)
{
    const int channel = MODEL_NY + place;
    const model_real distance = model_size_of(value - model_mean[channel]);
    return distance < MODEL_FARTHEST * model_channel_span[channel] ? value : otherwise;
}

/* End the last sample, with the inputs that were really applied. */
static void model_mpc_end_sample(model_mpc_memory *memory, model_filter_work *work,
    const model_real *applied)
{
    for (int j = 0; j < MODEL_M; ++j) {
        model_real *const last = &memory->applied[model_manipulated[j]];
        if (applied)
            *last = model_mpc_known(model_manipulated[j], applied[j], *last);
#if MODEL_MPC_LEVELS
        if (memory->has_started)
            model_mpc_count_dwell(memory, j, *last);
#endif
        memory->before[j] = *last;
    }
    if (memory->has_started) {
        model_filter_values(&memory->observer, memory->applied, work);
        model_filter_slopes(work);
        model_predict(&memory->observer, work);
    }
    memory->has_started = 1;
}

/* The last plan from this sample on, with the measured inputs as they are known now. */
static void model_mpc_shift_plan(model_mpc_memory *memory, const model_real *measured, int rows)
{
    for (int t = 1; t < MODEL_T; ++t)
        model_copy(memory->inputs[t - 1], memory->inputs[t], MODEL_NU);
    for (int k = 0; k < MODEL_MPC_ND; ++k) {
        const int place = model_measured[k];
        model_real value = memory->applied[place];
        for (int t = 0; t < MODEL_T; ++t) {
            if (measured && t < rows)
                value = model_mpc_known(place, measured[t * MODEL_MPC_ND + k], value);
            memory->inputs[t][place] = value;
        }
        memory->applied[place] = memory->inputs[0][place];
    }
}

/* After a divergence, start from the readings at rest, if they are plausible. */
static void model_mpc_restart(model_mpc_memory *memory, const model_real *y)
{
    model_observer *const observer = &memory->observer;
    model_real x[MODEL_STATE_SIZE] = {0};

    for (int i = 0; i < MODEL_NY; ++i)
        if (!y || !(model_size_of(y[i] - model_output_middle[i])
            <= MODEL_FARTHEST * model_channel_span[i]))
            return;
    for (int i = 0; i < MODEL_NX; ++i) {
        const int channel = model_state_channel[i];
        if (channel < MODEL_NY)
            x[i] = y[channel];
        else if (channel < MODEL_NY + MODEL_NU)
            x[i] = memory->applied[channel - MODEL_NY];
    }
    (void)model_observer_init(observer, x, 0);
    for (int i = 0; i < MODEL_LOAD_AT; ++i)
        observer->covariance[i][i] = i < MODEL_FED ? model_variances[MODEL_BOUND][i] : 0;
}

/* The reference from y(t) on. Return whether every output that has a weight has one. */
static int model_mpc_fill_reference(model_mpc *c, const model_real *reference, int rows)
{
    model_mpc_work *const w = &c->work;
    int is_valid = 1;

    for (int i = 0; i < MODEL_NY; ++i) {
        int is_given = reference && rows > 0, has_weight = 0;
        for (int t = 1; t < MODEL_T && is_given; ++t) {
            w->reference[t][i] = reference[((t < rows ? t : rows) - 1) * MODEL_NY + i];
            is_given = model_is_finite(w->reference[t][i]);
        }
        for (int t = 1; t < MODEL_T; ++t) {
            has_weight |= w->output_weights[t][i] > 0;
            w->reference[t][i] = is_given ? w->reference[t][i] : 0;
        }
        w->reference[0][i] =
            rows > 1 && c->memory.has_promised ? c->memory.promised[i] : w->reference[1][i];
        c->memory.promised[i] = w->reference[1][i];
        is_valid &= is_given || !has_weight;
    }
    c->memory.has_promised = is_valid && rows > 1;
    return is_valid;
}

/* Leave the plan to follow in work.plan. Return MODEL_OK, or why it is not a new one. */
static int model_mpc_make_plan(model_mpc *c, const model_real *predicted,
    const model_real *reference, int rows)
{
    model_mpc_plan *const plan = &c->work.plan;
    int status = MODEL_MPC_BAD_REFERENCE, is_valid = model_mpc_has_valid_settings(c);

#if MODEL_MPC_LEVELS
    is_valid = is_valid && model_mpc_has_levels(c);
#endif
    for (int t = 0; t < MODEL_T; ++t)
        model_copy(plan->inputs[t], is_valid ? c->memory.inputs[t] : c->memory.applied, MODEL_NU);
    if (!is_valid)
        return MODEL_MPC_BAD_SETTING;
    model_mpc_scale_weights(c);
    model_mpc_fill_limits(c, predicted);
    model_mpc_keep_limits(c, plan);
    if (model_mpc_fill_reference(c, reference, rows)) {
        model_real values[MODEL_VALUES];
        if (!model_mpc_run(c, plan, values)) {
            model_mpc_advance_terminal_cost(c, values);
            model_mpc_add_up(c, plan);
        }
#if MODEL_MPC_LEVELS
        status = model_mpc_improve_stepped(c) ? MODEL_OK : MODEL_MPC_NO_PLAN;
#else
        status = model_mpc_improve(c) ? MODEL_OK : MODEL_MPC_NO_PLAN;
#endif
    }
#if MODEL_MPC_LEVELS
    if (status != MODEL_OK)
        (void)model_mpc_round(c, plan, 0);
#endif
    return status;
}

int model_mpc_step_preview(model_mpc *c, const model_real *y, const model_real *reference,
    int reference_rows, const model_real *measured_inputs, int measured_rows,
    const model_real *applied, model_real *u)
{
    model_mpc_memory *const memory = &c->memory;
    model_observer *const observer = &memory->observer;
    model_filter_work work;
    model_real predicted[MODEL_NY], innovations[MODEL_NY];

    model_mpc_end_sample(memory, &work, applied);
    model_mpc_shift_plan(memory, measured_inputs, measured_rows);
    model_correct(observer, &work, memory->applied, y, predicted, innovations);
    for (int i = 0; i < MODEL_NY; ++i)
        model_mpc_watch(&memory->sensors[i], y ? y[i] : model_nan(), predicted[i],
            innovations[i], i);
    if (observer->model.diverged)
        model_mpc_restart(memory, y);

    const int status = model_mpc_make_plan(c, predicted, reference, reference_rows);
    /* A load that is wrongly placed at an input can leave the model flat where the plant is not,
     * and then no reading corrects it. So it fades while the plan misses its goal. */
    if (status == MODEL_OK && c->work.plan.missed > MODEL_MPC_MISSED) {
        model_mpc_remove_input_loads(observer, MODEL_MPC_LOAD_FORGETTING, observer->model.x);
        for (int j = 0; j < MODEL_NU; ++j)
            observer->load[j] -= MODEL_MPC_LOAD_FORGETTING * observer->load[j];
    }
    for (int t = 0; t < MODEL_T; ++t)
        model_copy(memory->inputs[t], c->work.plan.inputs[t], MODEL_NU);
    model_copy(memory->applied, memory->inputs[0], MODEL_NU);
    const int causes = model_mpc_report(c, status == MODEL_OK);
    model_copy(u, c->plan[0], MODEL_M); /* last, so that u may be the same array as `applied` */
    return status | causes;
}

int model_mpc_step(model_mpc *c, const model_real *y, const model_real *reference,
    const model_real *measured_inputs, const model_real *applied, model_real *u)
{
    return model_mpc_step_preview(c, y, reference, 1, measured_inputs, 1, applied, u);
}

/* Whether the controller can be left in charge. */

/* Tell a dead, frozen or erratic sensor from one that is merely slow, coarse or free of noise. The
 * innovation is NaN if the reading was not believed. */
static void model_mpc_watch(model_mpc_sensor *sensor, model_real reading, model_real predicted,
    model_real innovation, int output)
{
    const model_real patience =
        model_greater(MODEL_MPC_LONGEST_AGE, MODEL_MPC_USUAL_GAPS * sensor->usual_gap);
    const model_real change = reading - sensor->last, size = model_size_of(change);

    sensor->age = model_min(sensor->age + 1, (model_real)MODEL_MPC_LONG_HELD);
    if (!model_is_nan(innovation)) {
        sensor->usual_gap = model_greater(model_min(sensor->age, patience),
            MODEL_MPC_GAP_MEMORY * sensor->usual_gap);
        sensor->age = 0;
        sensor->scatter += MODEL_MPC_FORGETTING * (model_min(model_size_of(innovation)
            / model_channel_span[output], 2 * MODEL_MPC_MOST_SCATTER) - sensor->scatter);
    }
    sensor->erratic = sensor->scatter > MODEL_MPC_MOST_SCATTER;
    sensor->stale = sensor->age >= patience;
    if (!model_is_finite(reading))
        return;
    if (change == 0) {
        sensor->repeats += 1;
        if (sensor->repeats > MODEL_MPC_SETTLING && !model_is_nan(predicted))
            sensor->missed += reading - predicted;
        const int is_silent = sensor->jitter > MODEL_MPC_NOISY
            && sensor->repeats * sensor->jitter > MODEL_MPC_MISSING_TURNS;
        const int is_behind = model_size_of(sensor->missed) > model_greater(
            MODEL_MPC_NOISES_MISSED * model_noise[output],
            MODEL_MPC_RESOLUTIONS_MISSED * sensor->resolution);
        sensor->frozen |= sensor->repeats >= MODEL_MPC_FEWEST_REPEATS && (is_silent || is_behind);
        return;
    }
    if (sensor->last < MODEL_LARGEST && model_is_finite(change)) {
        const model_real since = model_min(sensor->repeats + 1, 1 / MODEL_MPC_FORGETTING);
        sensor->resolution = sensor->resolution > 0 ? model_min(sensor->resolution, size) : size;
        const int turned =
            change * sensor->change < 0 && size > MODEL_MPC_CLEAR_TURN * sensor->resolution;
        sensor->jitter += MODEL_MPC_FORGETTING * ((turned ? 1 : 0) - since * sensor->jitter);
        sensor->change = change;
    }
    sensor->last = reading;
    sensor->repeats = sensor->missed = 0;
    sensor->frozen = 0;
}

static int model_mpc_is_outside(int channel, model_real value)
{
    const model_real margin = MODEL_MPC_OUTSIDE_MARGIN * model_channel_span[channel];
    return value < model_lower[channel] - margin || value > model_upper[channel] + margin;
}

static int model_mpc_limits_at(int channel, model_real value, model_real lower, model_real upper)
{
    const model_real near = MODEL_MPC_NEAR_LIMIT * model_channel_span[channel];
    return (value <= lower + near ? MODEL_MPC_AT_MIN : 0)
        | (value >= upper - near ? MODEL_MPC_AT_MAX : 0);
}

/* Fill the results of a step from its plan, and return the causes that they show. */
static int model_mpc_report(model_mpc *c, int has_outputs)
{
    const model_mpc_plan *const plan = &c->work.plan;
    int status = MODEL_OK;

    for (int i = 0; i < MODEL_NY; ++i) {
        const model_mpc_sensor *const sensor = &c->memory.sensors[i];
        c->reading_age[i] = (long)sensor->age;
        c->frozen[i] = sensor->frozen;
        c->erratic[i] = sensor->erratic;
        c->output_limits[i] = 0;
        status |= (sensor->stale ? MODEL_MPC_STALE : 0) | (sensor->frozen ? MODEL_MPC_FROZEN : 0)
            | (sensor->erratic ? MODEL_MPC_ERRATIC : 0);
        for (int t = 0; t < MODEL_T; ++t) {
            const model_real y = has_outputs ? plan->outputs[t][i] : model_nan();
            const int at = model_mpc_y_at(t, i);
            if (!model_integrates[i] && model_mpc_is_outside(i, y))
                status |= MODEL_MPC_OUTSIDE;
            if (t > 0) {
                c->prediction[t - 1][i] = y;
                c->output_limits[i] |= model_mpc_limits_at(i, y, c->y_min[at], c->y_max[at]);
            }
        }
    }
    for (int t = 0; t < MODEL_T; ++t)
        for (int j = 0; j < MODEL_NU; ++j)
            if (model_mpc_is_outside(MODEL_NY + j, plan->inputs[t][j]))
                status |= MODEL_MPC_OUTSIDE;
    for (int j = 0; j < MODEL_M; ++j) {
        const int place = model_manipulated[j], channel = MODEL_NY + place;
        const model_real move = model_size_of(model_mpc_move(c, plan, 0, j));
        for (int t = 0; t < MODEL_MPC_HORIZON; ++t)
            c->plan[t][j] = plan->inputs[t][place];
        c->input_limits[j] = model_mpc_limits_at(channel, c->plan[0][j], c->u_min[j], c->u_max[j]);
        if (model_mpc_limits_at(channel, move, -MODEL_LARGEST, c->du_max[j]))
            c->input_limits[j] |= MODEL_MPC_AT_DU_MAX;
    }
    return status;
}

void model_mpc_load(const model_mpc *c, model_real *load)
{
    const model_observer *const observer = &c->memory.observer;
    model_real x[MODEL_STATE_SIZE] = {0}, bare[MODEL_STATE_SIZE] = {0};
    model_real values[MODEL_VALUES], bare_values[MODEL_VALUES];
    int diverged = 0;

    model_copy(x, observer->model.x, MODEL_NX);
    model_copy(bare, observer->model.x, MODEL_NX);
    model_mpc_remove_input_loads(observer, 1, bare);
    for (int t = 0; t < MODEL_T; ++t) {
        diverged |= model_mpc_sample(observer, c->memory.inputs[t], t, x, values);
        diverged |= model_evaluate(bare, c->memory.inputs[t], 0, bare_values);
        model_shift(bare_values, bare);
    }
    for (int i = 0; i < MODEL_NY; ++i)
        load[i] = diverged ? model_nan()
            : values[MODEL_NX + i] + model_next_offset(observer, i) - bare_values[MODEL_NX + i];
}

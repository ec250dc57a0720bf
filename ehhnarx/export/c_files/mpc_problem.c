/* One sample's control problem. With errors, moves, distances from the inputs' targets and excesses
 * over the output limits, all in training ranges, a plan costs the sum of their weighted squares,
 * plus z' P z for all later samples. z is the state's last change, the last errors and the last
 * distances. A step changes the manipulated inputs in training ranges, sample by sample. */

enum { MODEL_NZ = MODEL_MPC_END, MODEL_RICCATI_SIZE = MODEL_MPC_END + MODEL_MPC_NU };

static model_real model_clip(model_real value, model_real lower, model_real upper)
{
    return model_min(model_greater(value, lower), upper);
}

/* Where a setting of an input or an output is kept for the sample t of a plan. */
static int model_mpc_row(int t)
{
    return t <= 0 ? 0 : t < MODEL_MPC_ROWS ? t : MODEL_MPC_ROWS - 1;
}

static int model_mpc_u_at(int t, int j)
{
    return model_mpc_row(t) * MODEL_M + j;
}

static int model_mpc_y_at(int t, int i)
{
    return model_mpc_row(t - 1) * MODEL_NY + i;
}

static model_real model_mpc_u_span(int j)
{
    return model_channel_span[MODEL_NY + model_manipulated[j]];
}

/* Without feedthrough, no input can change the present output. */
static model_real model_mpc_counts(int t)
{
    return t > 0 || MODEL_MPC_FEEDTHROUGH ? 1 : 0;
}

static int model_mpc_is_weight(model_real weight)
{
    return weight >= 0 && weight <= MODEL_LARGEST;
}

static int model_mpc_are_limits(model_real lower, model_real upper)
{
    return lower <= upper && lower < MODEL_LARGEST && upper > -MODEL_LARGEST;
}

static int model_mpc_has_valid_settings(const model_mpc *c)
{
    int valid = 1;
    for (int k = 0; k < MODEL_MPC_ROWS * MODEL_M; ++k)
        valid &= model_mpc_are_limits(c->u_min[k], c->u_max[k]) && c->du_max[k] > 0
            && model_mpc_is_weight(c->move_weights[k]) && model_mpc_is_weight(c->input_weights[k]);
    for (int k = 0; k < MODEL_MPC_ROWS * MODEL_NY; ++k)
        valid &= model_mpc_are_limits(c->y_min[k], c->y_max[k])
            && model_mpc_is_weight(c->output_weights[k]);
    return valid;
}

/* The weights of each sample, scaled so that the largest is 1. */
static void model_mpc_scale_weights(model_mpc *c)
{
    model_mpc_work *const w = &c->work;
    model_real largest = 0, least_move = MODEL_MPC_LEAST_MOVE_WEIGHT;

    for (int p = 0; p < MODEL_N; ++p) {
        const int at = model_mpc_u_at(p / MODEL_M, p % MODEL_M);
        w->move_weights[p] = c->move_weights[at];
        w->input_weights[p] =
            model_size_of(c->u_target[at]) < MODEL_LARGEST ? c->input_weights[at] : 0;
        largest = model_greater(largest, model_greater(w->move_weights[p], w->input_weights[p]));
    }
    for (int k = 0; k < MODEL_MPC_ROWS * MODEL_NY; ++k)
        largest = model_greater(largest, c->output_weights[k]);
    if (largest == 0) /* only limits count, and the least moves that keep them are best */
        largest = least_move = 1;
    for (int p = 0; p < MODEL_N; ++p) {
        w->move_weights[p] = model_greater(w->move_weights[p] / largest, least_move);
        w->input_weights[p] /= largest;
    }
    for (int t = 0; t < MODEL_T; ++t)
        for (int i = 0; i < MODEL_NY; ++i)
            w->output_weights[t][i] =
                model_mpc_counts(t) * c->output_weights[model_mpc_y_at(t, i)] / largest;
}

/* Make one input's limits such that no move within them leads to a dead end. Where a limit cannot
 * be reached in time, du_max gives way. */
static void model_mpc_reconcile(model_mpc_limits *limits, int j, model_real previous)
{
    model_real *const u_min = limits->u_min, *const u_max = limits->u_max;
    model_real *const du = limits->du_max;
    model_real lowest = previous, highest = previous;

    for (int p = j; p < MODEL_N; p += MODEL_M) {
        du[p] = model_greater(du[p], model_greater(u_min[p] - highest, lowest - u_max[p]));
        lowest = model_clip(lowest - du[p], u_min[p], u_max[p]);
        highest = model_clip(highest + du[p], u_min[p], u_max[p]);
    }
    for (int p = MODEL_N - MODEL_M + j; p >= MODEL_M; p -= MODEL_M) {
        const int q = p - MODEL_M;
        u_min[q] = model_clip(u_min[p] - du[p], u_min[q], u_max[q]);
        u_max[q] = model_clip(u_max[p] + du[p], u_min[q], u_max[q]);
    }
}

/* The limits of a sample whose outputs are y. The training range stands in for those that are not
 * given: a nonlinear model's plan creeps beyond it, and no input winds up far from it. */
static void model_mpc_fill_limits(model_mpc *c, const model_real *y)
{
    model_mpc_limits *const limits = &c->work.limits;
    model_real outside = 0;

    for (int i = 0; i < MODEL_NY; ++i)
        outside = model_greater(model_greater(model_lower[i] - y[i], y[i] - model_upper[i])
            / model_channel_span[i], outside);
    for (int j = 0; j < MODEL_M; ++j) {
        const int place = model_manipulated[j], is_stepped = model_level_count[j] > 0;
        const model_real span = model_mpc_u_span(j), previous = c->memory.before[j];
        const model_real room = is_stepped
            ? MODEL_LARGEST / 2 : (MODEL_MPC_FARTHEST_INPUT + MODEL_MPC_FOLLOWING * outside) * span;
        model_real lower = model_lower[MODEL_NY + place], upper = model_upper[MODEL_NY + place];
        model_real least = lower - room, most = upper + room;
        if (!MODEL_MPC_IS_LINEAR && !is_stepped) {
            lower = model_min(lower, c->memory.inputs[MODEL_T - 1][place] - MODEL_MPC_CREEP * span);
            upper = model_greater(upper,
                c->memory.inputs[MODEL_T - 1][place] + MODEL_MPC_CREEP * span);
            for (int t = 0; t < MODEL_T; ++t) {
                lower = model_min(lower, c->memory.inputs[t][place]);
                upper = model_greater(upper, c->memory.inputs[t][place]);
            }
            least = model_greater(least, lower);
            most = model_min(most, upper);
        }
        least = model_min(least, previous);
        most = model_greater(most, previous);
        for (int t = 0; t < MODEL_T; ++t) {
            const int at = model_mpc_u_at(t, j), p = t * MODEL_M + j;
            const model_real u_min = c->u_min[at], u_max = c->u_max[at];
            limits->u_min[p] = u_min > -MODEL_LARGEST ? u_min : model_min(least, u_max);
            limits->u_max[p] = u_max < MODEL_LARGEST ? u_max : model_greater(most, u_min);
            limits->du_max[p] = c->du_max[at];
        }
        if (!is_stepped)
            model_mpc_reconcile(limits, j, previous);
    }
}

/* Cut a plan's inputs to the limits. A move stays clear of du_max by more than rounding. */
static void model_mpc_keep_limits(const model_mpc *c, model_mpc_plan *plan)
{
    const model_mpc_limits *const limits = &c->work.limits;

    for (int j = 0; j < MODEL_M; ++j) {
        model_real last = c->memory.before[j];
        for (int t = 0; t < MODEL_T; ++t) {
            const int p = t * MODEL_M + j;
            model_real *const u = &plan->inputs[t][model_manipulated[j]];
            const model_real most = model_greater(
                limits->du_max[p] * (1 - MODEL_ROUNDING) - MODEL_ROUNDING * model_size_of(last), 0);
            *u = model_clip(*u, last - most, last + most);
            last = *u = model_clip(*u, limits->u_min[p], limits->u_max[p]);
        }
    }
}

/* Evaluate the sample t of a plan, and move x on. Return whether the model diverged. */
static int model_mpc_sample(const model_observer *observer, const model_real *inputs, int t,
    model_real *x, model_real *values)
{
    model_real loaded[MODEL_NU];

    for (int j = 0; j < MODEL_NU; ++j)
        loaded[j] = inputs[j] + observer->load[j];
    if (model_evaluate(x, loaded, observer->model.diverged, values))
        return 1;
    model_shift(values, x);
    model_add_scaled(x, 1, observer->push, MODEL_NX);
    if (t == 0)
        model_add_noise(observer, x);
    return 0;
}

/* Fill a plan's outputs and the state's part of z, and return whether the model diverged. Until it
 * is added up, the plan costs MODEL_LARGEST. `values` are left as those of its last sample. */
static int model_mpc_run(const model_mpc *c, model_mpc_plan *plan, model_real *values)
{
    const model_observer *const observer = &c->memory.observer;
    model_real x[MODEL_STATE_SIZE] = {0};

    plan->cost = plan->missed = MODEL_LARGEST;
    model_copy(x, observer->model.x, MODEL_NX);
    for (int t = 0; t < MODEL_T; ++t) {
        if (model_mpc_sample(observer, plan->inputs[t], t, x, values))
            return 1;
        for (int i = 0; i < MODEL_NY; ++i)
            plan->outputs[t][i] = values[MODEL_NX + i] + model_next_offset(observer, i);
    }
    for (int i = 0; i < MODEL_NX; ++i)
        plan->end[i] = (x[i] - values[i]) / model_channel_span[model_state_channel[i]];
    return 0;
}

static model_real model_mpc_move(const model_mpc *c, const model_mpc_plan *plan, int t, int j)
{
    const int place = model_manipulated[j];
    return plan->inputs[t][place] - (t > 0 ? plan->inputs[t - 1][place] : c->memory.before[j]);
}

static model_real model_mpc_distance(const model_mpc *c, const model_mpc_plan *plan, int t, int j)
{
    if (c->work.input_weights[t * MODEL_M + j] == 0)
        return 0;
    return (plan->inputs[t][model_manipulated[j]] - c->u_target[model_mpc_u_at(t, j)])
        / model_mpc_u_span(j);
}

/* Fill the cost of a plan that has been run. */
static void model_mpc_add_up(const model_mpc *c, model_mpc_plan *plan)
{
    const model_mpc_work *const w = &c->work;
    const int last = MODEL_T - 1;
    model_real total = 0;

    for (int t = 0; t < MODEL_T; ++t) {
        for (int i = 0; i < MODEL_NY; ++i) {
            const int at = model_mpc_y_at(t, i);
            const model_real y = plan->outputs[t][i], span = model_channel_span[i];
            const model_real error = w->output_weights[t][i] * (y - w->reference[t][i]) / span;
            const model_real excess = MODEL_MPC_EXCESS_WEIGHT * model_mpc_counts(t)
                * (y - model_clip(y, c->y_min[at], c->y_max[at])) / span;
            total += error * error + excess * excess;
        }
        for (int j = 0; j < MODEL_M; ++j) {
            const int p = t * MODEL_M + j;
            const model_real move =
                w->move_weights[p] * model_mpc_move(c, plan, t, j) / model_mpc_u_span(j);
            const model_real distance = w->input_weights[p] * model_mpc_distance(c, plan, t, j);
            total += move * move + distance * distance;
        }
    }
    model_real missed = 0;
    for (int i = 0; i < MODEL_NY; ++i) {
        const int at = model_mpc_y_at(last, i);
        const model_real y = plan->outputs[last][i];
        const model_real wanted = w->output_weights[last][i] > 0 ? w->reference[last][i] : y;
        plan->end[MODEL_NX + i] =
            (y - model_clip(wanted, c->y_min[at], c->y_max[at])) / model_channel_span[i];
        missed = model_greater(missed, model_size_of(plan->end[MODEL_NX + i]));
    }
    for (int j = 0; j < MODEL_M; ++j)
        plan->end[MODEL_NX + MODEL_NY + j] = model_mpc_distance(c, plan, last, j);
    for (int i = 0; i < MODEL_NZ; ++i)
        total += plan->end[i] * model_dot(c->memory.terminal[i], plan->end, MODEL_NZ);
    if (model_is_finite(total)) {
        plan->cost = total;
        plan->missed = missed;
    }
}

static void model_mpc_score(const model_mpc *c, model_mpc_plan *plan)
{
    model_real values[MODEL_VALUES];

    if (!model_mpc_run(c, plan, values))
        model_mpc_add_up(c, plan);
}

/* Replace W by (F' W)', where F gives the next z from z and the moves, on the local model:
 *
 *     e(k) = e(k-1) + C dx(k) + D du(k),    dx(k+1) = A dx(k) + B du(k)
 *
 * Most states only shift. Each of the others, and each error, follows from a channel's slopes. */
static void model_mpc_pull_back(model_mpc *c, model_real by_channel[][MODEL_COLUMNS])
{
    enum { SIZE = MODEL_RICCATI_SIZE };
    model_real(*const matrix)[SIZE] = c->memory.terminal;
    model_real weights[MODEL_NY + MODEL_MPC_SOURCES][SIZE];

    for (int s = 0; s < MODEL_NY + MODEL_MPC_SOURCES; ++s)
        model_clear(weights[s], SIZE);
    for (int i = 0; i < MODEL_NY; ++i)
        model_copy(weights[i], matrix[MODEL_NX + i], SIZE);
    for (int i = 0; i < MODEL_NX; ++i) {
        const int source = model_state_source[i];
        if (source < MODEL_NY + MODEL_MPC_SOURCES)
            model_add_scaled(weights[source], 1, matrix[i], SIZE);
        else if (i > 0)
            model_copy(matrix[i - 1], matrix[i], SIZE);
        model_clear(matrix[i], SIZE);
    }
    for (int j = 0; j < MODEL_M; ++j) {
        if (c->work.input_weights[MODEL_N - MODEL_M + j] == 0)
            model_clear(matrix[MODEL_NX + MODEL_NY + j], SIZE);
        model_copy(matrix[MODEL_NZ + j], matrix[MODEL_NX + MODEL_NY + j], SIZE);
    }
    for (int s = 0; s < MODEL_NY + MODEL_MPC_SOURCES; ++s) {
        const model_real *const slopes = by_channel[model_source_channel[s]];
        const model_real scale = 1 / model_channel_span[model_source_channel[s]];
        for (int i = 0; i < MODEL_NX; ++i)
            model_add_scaled(matrix[i],
                slopes[i] * model_channel_span[model_state_channel[i]] * scale, weights[s], SIZE);
        for (int j = 0; j < MODEL_M; ++j)
            model_add_scaled(matrix[MODEL_NZ + j],
                slopes[MODEL_NX + model_manipulated[j]] * model_mpc_u_span(j) * scale, weights[s],
                SIZE);
    }
    for (int i = 0; i < SIZE; ++i)
        for (int k = 0; k < i; ++k) {
            const model_real lower = matrix[i][k];
            matrix[i][k] = matrix[k][i];
            matrix[k][i] = lower;
        }
}

/* Let P follow the local model at a plan's last `values`, by a few Riccati steps. */
static void model_mpc_advance_terminal_cost(model_mpc *c, const model_real *values)
{
    const model_mpc_work *const w = &c->work;
    const model_real *const outputs = w->output_weights[MODEL_T - 1];
    const model_real *const inputs = w->input_weights + MODEL_N - MODEL_M;
    const model_real *const moves = w->move_weights + MODEL_N - MODEL_M;
    model_real(*const matrix)[MODEL_RICCATI_SIZE] = c->memory.terminal;
    model_real by_channel[MODEL_CHANNELS][MODEL_COLUMNS];

    model_differentiate(values, by_channel);
    for (int step = 0; step < MODEL_MPC_RICCATI_STEPS; ++step) {
        model_real size_before = 0, size = 0;
        for (int i = 0; i < MODEL_NZ; ++i) {
            size_before += matrix[i][i];
            for (int k = 0; k < MODEL_NZ; ++k)
                matrix[i][k] *= MODEL_MPC_DISCOUNT;
        }
        for (int i = 0; i < MODEL_NY; ++i)
            matrix[MODEL_NX + i][MODEL_NX + i] += outputs[i] * outputs[i];
        for (int j = 0; j < MODEL_M; ++j)
            matrix[MODEL_NZ - MODEL_M + j][MODEL_NZ - MODEL_M + j] += inputs[j] * inputs[j];
        model_mpc_pull_back(c, by_channel);
        model_mpc_pull_back(c, by_channel);
        for (int j = MODEL_M - 1; j >= 0; --j) { /* minimise over one move after the other */
            const int p = MODEL_NZ + j;
            const model_real pivot = model_greater(matrix[p][p], 0) + moves[j] * moves[j];
            for (int i = 0; i < p; ++i)
                model_add_scaled(matrix[i], -matrix[p][i] / pivot, matrix[p], p);
        }
        for (int i = 0; i < MODEL_NZ; ++i)
            size += matrix[i][i];
        /* A local model can be unstable where its input is flat. Its cost then has no bound. */
        const model_real scale =
            size > MODEL_MPC_LARGEST_TERMINAL ? MODEL_MPC_LARGEST_TERMINAL / size : 1;
        for (int i = 0; i < MODEL_RICCATI_SIZE; ++i)
            for (int k = 0; k <= i; ++k) {
                const int is_kept = i < MODEL_NZ && size >= 0 && size <= MODEL_LARGEST;
                matrix[i][k] = matrix[k][i] =
                    is_kept ? scale * (matrix[i][k] + matrix[k][i]) / 2 : 0;
            }
        if (model_size_of(size - size_before) <= MODEL_ROUNDING * size)
            break;
    }
}

/* The slopes of each sample's outputs, as the programme's soft rows, and those of z. */
static void model_mpc_fill_slopes(model_mpc *c, const model_mpc_plan *plan)
{
    model_mpc_work *const w = &c->work;
    model_real(*const state)[MODEL_N] = w->end_slopes; /* those of the state, until the end */
    model_real x[MODEL_STATE_SIZE] = {0}, values[MODEL_VALUES];
    model_real by_channel[MODEL_CHANNELS][MODEL_COLUMNS];

    model_copy(x, c->memory.observer.model.x, MODEL_NX);
    for (int i = 0; i < MODEL_NZ; ++i)
        model_mpc_clear(state[i], MODEL_N);
    for (int t = 0; t < MODEL_T; ++t) {
        const int known = t * MODEL_M, reached = known + MODEL_M;
        (void)model_mpc_sample(&c->memory.observer, plan->inputs[t], t, x, values);
        model_differentiate(values, by_channel);
        for (int s = 0; s < MODEL_NY + MODEL_MPC_SOURCES; ++s) {
            const model_real *const slopes = by_channel[model_source_channel[s]];
            model_mpc_clear(w->channel_slopes[s], known);
            model_mpc_add_rows(w->channel_slopes[s], slopes, state, MODEL_NX, known);
            for (int j = 0; j < MODEL_M; ++j)
                w->channel_slopes[s][known + j] =
                    slopes[MODEL_NX + model_manipulated[j]] * model_mpc_u_span(j);
        }
        for (int i = 0; i < MODEL_NY; ++i) {
            model_real *const row = w->qp.rows[t * MODEL_NY + i];
            model_mpc_clear(row, MODEL_N);
            model_add_scaled(row, 1 / model_channel_span[i], w->channel_slopes[i], reached);
        }
        for (int i = MODEL_NX - 1; i >= 0; --i) {
            const int source = model_state_source[i];
            const int shifts = i > 0 && source == MODEL_NY + MODEL_MPC_SOURCES;
            const model_real *const next = shifts ? state[i - 1] : w->channel_slopes[source];
            if (t < MODEL_T - 1)
                model_mpc_copy(state[i], next, reached);
            else
                for (int p = 0; p < MODEL_N; ++p)
                    state[i][p] =
                        (next[p] - state[i][p]) / model_channel_span[model_state_channel[i]];
        }
    }
    for (int i = 0; i < MODEL_NY; ++i)
        model_copy(state[MODEL_NX + i], w->qp.rows[MODEL_SOFT_ROWS - MODEL_NY + i], MODEL_N);
    for (int j = 0; j < MODEL_M; ++j)
        state[MODEL_NX + MODEL_NY + j][MODEL_N - MODEL_M + j] = 1;
}

/* The Gauss-Newton model of the outputs' cost and the terminal cost. */
static void model_mpc_add_outputs(model_mpc *c, const model_mpc_plan *plan)
{
    model_mpc_work *const w = &c->work;
    model_mpc_qp *const qp = &w->qp;
    model_real squares[MODEL_SOFT_ROWS], factors[MODEL_SOFT_ROWS];
    model_real end[MODEL_NZ], weighted[MODEL_NZ];

    for (int t = 0; t < MODEL_T; ++t)
        for (int i = 0; i < MODEL_NY; ++i) {
            const int r = t * MODEL_NY + i, at = model_mpc_y_at(t, i), reached = (t + 1) * MODEL_M;
            const model_real y = plan->outputs[t][i], span = model_channel_span[i];
            const model_real square = w->output_weights[t][i] * w->output_weights[t][i];
            const int is_limited = c->y_min[at] > -MODEL_LARGEST || c->y_max[at] < MODEL_LARGEST;
            model_add_scaled(qp->gradient, square * (y - w->reference[t][i]) / span, qp->rows[r],
                reached);
            squares[r] = square;
            qp->row_lower[r] = (c->y_min[at] - y) / span;
            qp->row_upper[r] = (c->y_max[at] - y) / span;
            qp->row_weight[r] = is_limited ? MODEL_MPC_EXCESS_WEIGHT * model_mpc_counts(t) : 0;
        }
    for (int p = 0; p < MODEL_N; ++p) {
        const int first = p / MODEL_M * MODEL_NY; /* an input cannot change earlier outputs */
        for (int r = first; r < MODEL_SOFT_ROWS; ++r)
            factors[r] = squares[r] * qp->rows[r][p];
        model_mpc_add_rows(qp->hessian[p], factors + first, qp->rows + first,
            MODEL_SOFT_ROWS - first, p + 1);
        for (int i = 0; i < MODEL_NZ; ++i)
            end[i] = w->end_slopes[i][p];
        for (int i = 0; i < MODEL_NZ; ++i)
            weighted[i] = model_dot(c->memory.terminal[i], end, MODEL_NZ);
        qp->gradient[p] += model_dot(weighted, plan->end, MODEL_NZ);
        model_mpc_add_rows(qp->hessian[p], weighted, w->end_slopes, MODEL_NZ, p + 1);
    }
}

/* The inputs' cost, and the steps that their limits leave. */
static void model_mpc_add_inputs(model_mpc *c, const model_mpc_plan *plan)
{
    const model_mpc_limits *const limits = &c->work.limits;
    model_mpc_qp *const qp = &c->work.qp;

    for (int p = 0; p < MODEL_N; ++p) {
        const int t = p / MODEL_M, j = p % MODEL_M;
        const model_real span = model_mpc_u_span(j), u = plan->inputs[t][model_manipulated[j]];
        const model_real move = model_mpc_move(c, plan, t, j);
        const model_real of_move = c->work.move_weights[p] * c->work.move_weights[p];
        const model_real of_input = c->work.input_weights[p] * c->work.input_weights[p];
        qp->gradient[p] += of_move * move / span + of_input * model_mpc_distance(c, plan, t, j);
        qp->hessian[p][p] += of_move + of_input;
        qp->lower[p] = model_greater((limits->u_min[p] - u) / span, -MODEL_MPC_TRUST_RADIUS);
        qp->upper[p] = model_min((limits->u_max[p] - u) / span, MODEL_MPC_TRUST_RADIUS);
        qp->down[p] = model_min((-limits->du_max[p] - move) / span, 0);
        qp->up[p] = model_greater((limits->du_max[p] - move) / span, 0);
        if (p >= MODEL_M) {
            qp->gradient[p - MODEL_M] -= of_move * move / span;
            qp->hessian[p - MODEL_M][p - MODEL_M] += of_move;
            qp->hessian[p][p - MODEL_M] -= of_move;
        } else {
            qp->lower[p] = model_greater(qp->lower[p], qp->down[p]);
            qp->upper[p] = model_min(qp->upper[p], qp->up[p]);
        }
    }
}

/* Find the best step if the model were linear, and return how much it would then lower the cost. */
static model_real model_mpc_best_step(model_mpc *c, const model_mpc_plan *plan)
{
    model_mpc_qp *const qp = &c->work.qp;

    model_mpc_fill_slopes(c, plan);
    model_clear(qp->gradient, MODEL_N);
    for (int p = 0; p < MODEL_N; ++p)
        model_mpc_clear(qp->hessian[p], p + 1);
    model_mpc_add_outputs(c, plan);
    model_mpc_add_inputs(c, plan);
    return model_qp_solve(qp);
}

/* The past inputs in a state carry the loads at the inputs. Take a share of those out of x. */
static void model_mpc_remove_input_loads(const model_observer *observer, model_real share,
    model_real *x)
{
    for (int i = 0; i < MODEL_NX; ++i) {
        const int input = model_state_channel[i] - MODEL_NY;
        if (input >= 0 && input < MODEL_NU)
            x[i] -= share * observer->load[input];
    }
}

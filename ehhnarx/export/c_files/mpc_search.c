/* Finding the plan of least cost: Gauss-Newton steps under a line search, and jumps. */

/* Make `trial` the plan after a share of qp.step, cut to the limits. */
static void model_mpc_try_step(model_mpc *c, const model_mpc_plan *plan, model_real share)
{
    model_mpc_plan *const trial = &c->work.trial;

    *trial = *plan;
    for (int p = 0; p < MODEL_N; ++p)
        trial->inputs[p / MODEL_M][model_manipulated[p % MODEL_M]] +=
            share * c->work.qp.step[p] * model_mpc_u_span(p % MODEL_M);
    model_mpc_keep_limits(c, trial);
    model_mpc_score(c, trial);
}

/* Improve a plan to a local optimum. Return 0 if the solver failed at once. */
static int model_mpc_descend(model_mpc *c, model_mpc_plan *plan)
{
    for (int iteration = 0; iteration < MODEL_MPC_ITERATIONS && plan->cost < MODEL_LARGEST;
        ++iteration) {
        const model_real promised = model_mpc_best_step(c, plan), before = plan->cost;
        model_real share = 1;
        if (!model_is_finite(promised))
            return iteration > 0;
        if (promised <= MODEL_MPC_NEGLIGIBLE)
            break;
        for (int halvings = 0; halvings < MODEL_MPC_HALVINGS; ++halvings, share /= 2) {
            model_mpc_try_step(c, plan, share);
            if (c->work.trial.cost < before) {
                *plan = c->work.trial;
                break;
            }
        }
        /* A whole step that kept its promise met no kink that matters, and ended on the optimum. */
        const model_real gained = before - plan->cost;
        if (gained == 0 || model_size_of(gained - (share == 1 ? promised : 0))
            <= MODEL_MPC_SETTLED * plan->cost + MODEL_MPC_NEGLIGIBLE)
            break;
    }
    return 1;
}

/* Make `rival` the cheapest plan that shifts one input as a whole, and thereby changes the outcome;
 * return whether there is one. One that moves the outputs towards their goal comes first. */
static int model_mpc_best_jump(model_mpc *c, const model_mpc_plan *plan)
{
    model_mpc_work *const w = &c->work;
    int found = 0, best_is_towards = 0;

    for (int jump = 0; jump < MODEL_M * 2 * MODEL_MPC_JUMP_SIZES; ++jump) {
        const int moved = jump / (2 * MODEL_MPC_JUMP_SIZES);
        const int is_down = jump / MODEL_MPC_JUMP_SIZES % 2;
        const model_real size = (is_down ? -1 : 1) / (model_real)(1 << jump % MODEL_MPC_JUMP_SIZES);
        model_real along_errors = 0;
        int is_noticeable = plan->cost == MODEL_LARGEST;
        for (int p = 0; p < MODEL_N; ++p) { /* jumps count from the training range */
            const int j = p % MODEL_M, channel = MODEL_NY + model_manipulated[j];
            const model_real u = plan->inputs[p / MODEL_M][model_manipulated[j]];
            w->qp.step[p] = (model_clip(u, model_lower[channel], model_upper[channel]) - u)
                / model_mpc_u_span(j) + (j == moved ? size : 0);
        }
        model_mpc_try_step(c, plan, 1);
        if (w->trial.cost == MODEL_LARGEST)
            continue;
        for (int i = 0; i < MODEL_NY && plan->cost < MODEL_LARGEST; ++i) {
            const model_real change =
                (w->trial.outputs[MODEL_T - 1][i] - plan->outputs[MODEL_T - 1][i])
                / model_channel_span[i];
            along_errors += change * plan->end[MODEL_NX + i];
            is_noticeable |= model_size_of(change) >= MODEL_MPC_NOTICEABLE * plan->missed;
        }
        const int is_towards = along_errors < 0;
        if (is_noticeable && (!found || is_towards > best_is_towards
            || (is_towards == best_is_towards && w->trial.cost < w->rival.cost))) {
            w->rival = w->trial;
            best_is_towards = is_towards;
            found = 1;
        }
    }
    return found;
}

/* Improve the scored `plan`, and return whether that succeeded. If it still misses its goal, it may
 * lie where the model is flat. Slopes do not show the way from there, so try from far away too. */
static int model_mpc_improve(model_mpc *c)
{
    model_mpc_work *const w = &c->work;

    if (!model_mpc_descend(c, &w->plan))
        return 0;
    if (w->plan.missed > MODEL_MPC_MISSED && model_mpc_best_jump(c, &w->plan)
        && model_mpc_descend(c, &w->rival) && w->rival.cost < MODEL_MPC_CLEAR_GAIN * w->plan.cost)
        w->plan = w->rival;
    return w->plan.cost < MODEL_LARGEST;
}

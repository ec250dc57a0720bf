/* Planning inputs that take only some levels, and must dwell on each. Where the dwell allows few
 * plans, all of them are run. Otherwise a local search moves stretches of a plan up or down a
 * level, or shifts them in time. It starts from the last plan, and again from the best plan without
 * levels, rounded. */

enum { MODEL_UP, MODEL_DOWN, MODEL_LATER, MODEL_SOONER, MODEL_CHANGES };

static int model_mpc_nearest(int j, model_real value)
{
    int best = 0;
    for (int k = 0; k < model_level_count[j]; ++k)
        if (model_size_of(model_levels[j][k] - value)
            < model_size_of(model_levels[j][best] - value))
            best = k;
    return best;
}

/* Whether the limits leave each stepped input a level. */
static int model_mpc_has_levels(const model_mpc *c)
{
    for (int at = 0; at < MODEL_MPC_ROWS * MODEL_M; ++at) {
        const int j = at % MODEL_M;
        int allowed = model_level_count[j] == 0;
        for (int k = 0; k < model_level_count[j]; ++k)
            allowed |= c->u_min[at] <= model_levels[j][k] && model_levels[j][k] <= c->u_max[at];
        if (!allowed)
            return 0;
    }
    return 1;
}

/* Count a sample in which the manipulated input j was `applied`. */
static void model_mpc_count_dwell(model_mpc_memory *memory, int j, model_real applied)
{
    if (model_mpc_nearest(j, applied) != model_mpc_nearest(j, memory->before[j]))
        memory->held[j] = 1;
    else if (memory->held[j] < MODEL_MPC_LONG_HELD)
        memory->held[j] += 1;
}

/* Put a plan on its levels; return how often a limit overruled du_max or the dwell. With `carry`,
 * each rounding error is made up for in the following samples. */
static int model_mpc_round(const model_mpc *c, model_mpc_plan *plan, int carry)
{
    const model_mpc_limits *const limits = &c->work.limits;
    int overruled = 0;

    for (int j = 0; j < MODEL_M; ++j) {
        model_real last = c->memory.before[j], owed = 0;
        long held = c->memory.held[j];
        int current = model_mpc_nearest(j, last);
        for (int t = 0; t < MODEL_T && model_level_count[j] > 0; ++t) {
            const int p = t * MODEL_M + j;
            model_real *const u = &plan->inputs[t][model_manipulated[j]], least_distance = 0;
            const model_real wanted = *u + owed;
            int best = current, fewest_faults = 3;
            for (int k = 0; k < model_level_count[j]; ++k) {
                const model_real value = model_levels[j][k];
                const model_real slack =
                    MODEL_ROUNDING * (model_size_of(value) + model_size_of(last));
                const int faults = (k != current && held < c->min_dwell[j])
                    + (model_size_of(value - last) > limits->du_max[p] + slack);
                const model_real distance = model_size_of(value - (faults ? last : wanted));
                const int is_better = faults < fewest_faults
                    || (faults == fewest_faults && distance < least_distance);
                if (is_better && limits->u_min[p] <= value && value <= limits->u_max[p]) {
                    best = k;
                    fewest_faults = faults;
                    least_distance = distance;
                }
            }
            overruled += fewest_faults;
            held = best == current ? held + 1 : 1;
            current = best;
            last = *u = model_levels[j][best];
            owed = carry ? wanted - last : 0;
        }
    }
    return overruled;
}

/* Change the stretch from `first` to `stop` of one input's plan. */
static void model_mpc_vary(const model_mpc *c, model_mpc_plan *plan, int j, int first, int stop,
    int change)
{
    const int place = model_manipulated[j];

    for (int k = 0; k < stop - first; ++k) {
        const int t = change == MODEL_LATER ? stop - 1 - k : first + k;
        model_real *const u = &plan->inputs[t][place];
        if (change == MODEL_LATER)
            *u = t > 0 ? plan->inputs[t - 1][place] : c->memory.before[j];
        else if (change == MODEL_SOONER)
            *u = plan->inputs[t + 1 < MODEL_T ? t + 1 : t][place];
        else {
            const int level = model_mpc_nearest(j, *u) + (change == MODEL_UP ? 1 : -1);
            if (level >= 0 && level < model_level_count[j])
                *u = model_levels[j][level];
        }
    }
}

/* Put the digits of an odometer over the plans at their lowest level, from this one on. */
static void model_mpc_lower_from(model_mpc_plan *plan, int first)
{
    for (int p = first; p < MODEL_N; ++p)
        if (model_level_count[p / MODEL_T] > 0)
            plan->inputs[p % MODEL_T][model_manipulated[p / MODEL_T]] =
                model_levels[p / MODEL_T][0];
}

/* Count upwards through the plans; return 0 after the last. */
static int model_mpc_next_plan(const model_mpc *c, model_mpc_plan *plan)
{
    for (int p = MODEL_N - 1; p >= 0; --p) {
        const int j = p / MODEL_T;
        model_real *const u = &plan->inputs[p % MODEL_T][model_manipulated[j]];
        for (int k = model_mpc_nearest(j, *u) + 1; k < model_level_count[j]; ++k) {
            *u = model_levels[j][k];
            model_mpc_lower_from(plan, p + 1);
            (void)model_mpc_round(c, plan, 0);
            if (*u == model_levels[j][k])
                return 1;
        }
    }
    return 0;
}

/* Round `trial`, and make it the plan if it overrules less often or costs less; return whether. */
static int model_mpc_keep_if_better(model_mpc *c, int *overruled)
{
    model_mpc_plan *const plan = &c->work.plan, *const trial = &c->work.trial;
    const int count = model_mpc_round(c, trial, 0);
    int is_new = 0;

    for (int t = 0; t < MODEL_T; ++t)
        for (int j = 0; j < MODEL_NU; ++j)
            is_new |= trial->inputs[t][j] != plan->inputs[t][j];
    if (!is_new || count > *overruled)
        return 0;
    model_mpc_score(c, trial);
    if (count == *overruled && !(trial->cost < plan->cost))
        return 0;
    *plan = *trial;
    *overruled = count;
    return 1;
}

/* Round `plan` and improve it. Long and late stretches are tried on a coarser grid. */
static void model_mpc_search_levels(model_mpc *c)
{
    model_mpc_work *const w = &c->work;
    int overruled = model_mpc_round(c, &w->plan, 1), helped = 1;

    model_mpc_score(c, &w->plan);
    w->trial = w->plan;
    model_mpc_lower_from(&w->trial, 0);
    for (int count = 0; count < MODEL_MPC_ALL_PLANS; ++count) {
        (void)model_mpc_keep_if_better(c, &overruled);
        if (!model_mpc_next_plan(c, &w->trial))
            return;
    }
    for (int sweep = 0; sweep < MODEL_MPC_SWEEPS && helped; ++sweep) {
        helped = 0;
        for (int j = 0; j < MODEL_M; ++j)
            for (int first = 0; first < MODEL_T && model_level_count[j] > 0;
                first += 1 + first / 16)
                for (int stop = first; stop < MODEL_T;) {
                    stop += 1 + (stop - first) / 2;
                    stop = stop < MODEL_T ? stop : MODEL_T;
                    for (int change = 0; change < MODEL_CHANGES; ++change) {
                        w->trial = w->plan;
                        model_mpc_vary(c, &w->trial, j, first, stop, change);
                        helped |= model_mpc_keep_if_better(c, &overruled);
                    }
                }
    }
}

/* Improve `plan` with the stepped inputs pinned, or else free once their present dwell is over. */
static int model_mpc_improve_without_levels(model_mpc *c, int is_pinned)
{
    model_mpc_work *const w = &c->work;

    for (int p = 0; p < MODEL_N; ++p) {
        const int t = p / MODEL_M, j = p % MODEL_M, count = model_level_count[j];
        model_real *const u_min = &w->limits.u_min[p], *const u_max = &w->limits.u_max[p];
        if (count == 0)
            continue;
        *u_min = model_clip(*u_min, model_levels[j][0], model_levels[j][count - 1]);
        *u_max = model_clip(*u_max, model_levels[j][0], model_levels[j][count - 1]);
        if (is_pinned)
            *u_min = *u_max = w->plan.inputs[t][model_manipulated[j]];
        else if (c->memory.held[j] + t < c->min_dwell[j])
            *u_min = *u_max = model_clip(c->memory.before[j], *u_min, *u_max);
    }
    model_mpc_keep_limits(c, &w->plan);
    model_mpc_score(c, &w->plan);
    const int is_solved = model_mpc_improve(c);
    w->limits = w->usual_limits;
    return is_solved;
}

/* As model_mpc_improve. The inputs without levels are optimised around those with them. */
static int model_mpc_improve_stepped(model_mpc *c)
{
    model_mpc_work *const w = &c->work;
    int has_smooth_input = 0;

    for (int j = 0; j < MODEL_M; ++j)
        has_smooth_input |= model_level_count[j] == 0;
    w->usual_limits = w->limits;
    w->first = w->plan;
    const int starts = MODEL_MPC_ALL_PLANS && !has_smooth_input ? 1 : 2;
    for (int is_relaxed = 0; is_relaxed < starts; ++is_relaxed) {
        w->plan = w->first;
        if (is_relaxed && !model_mpc_improve_without_levels(c, 0))
            break;
        model_mpc_search_levels(c);
        if (has_smooth_input)
            (void)model_mpc_improve_without_levels(c, 1);
        if (!is_relaxed || w->plan.cost < w->best.cost)
            w->best = w->plan;
    }
    w->plan = w->best;
    return w->plan.cost < MODEL_LARGEST;
}

/* The quadratic programme that improves a plan. Over the step s, it minimises
 *
 *     s' H s + 2 g' s + sum of (row weight * how far the row times s lies outside its limits)^2
 *
 * with bounds on each entry of s, and on each move s[p] - s[p - MODEL_MPC_NU].
 *
 * This is a primal active-set method. It starts at s = 0, which is feasible, and each iteration
 * stays feasible and lowers the cost, so it can be cut off at any time. Moves that are at a limit
 * tie consecutive entries of one input into a block, and an entry at a bound fixes its block. The
 * other blocks are the variables of an unconstrained problem. H is stored as a lower triangle. */

enum {
    MODEL_N = MODEL_MPC_VARIABLES,
    MODEL_M = MODEL_MPC_NU,
    MODEL_T = MODEL_MPC_LENGTH,
    MODEL_SOFT_ROWS = MODEL_MPC_LENGTH * MODEL_NY,
    MODEL_FIXED = -1
};

/* Unlike model_copy and model_clear, these may become calls of memcpy and memset. */
static void model_mpc_copy(model_real *restrict to, const model_real *restrict from, int count)
{
    for (int p = 0; p < count; ++p)
        to[p] = from[p];
}

static void model_mpc_clear(model_real *array, int count)
{
    for (int p = 0; p < count; ++p)
        array[p] = 0;
}

/* Add each of some rows times its factor to the first `count` entries of `to`. Most of a step's
 * time is spent here, so it takes four rows and two entries at once. */
static void model_mpc_add_rows(model_real *restrict to, const model_real *factors,
    model_real rows[][MODEL_N], int row_count, int count)
{
    const int whole = row_count - row_count % 4;

    for (int r = 0; r < whole; r += 4) {
        const model_real a = factors[r], b = factors[r + 1], c = factors[r + 2], d = factors[r + 3];
        const model_real *const ra = rows[r], *const rb = rows[r + 1];
        const model_real *const rc = rows[r + 2], *const rd = rows[r + 3];
        int p = 0;
        if (a == 0 && b == 0 && c == 0 && d == 0)
            continue;
        for (; p + 1 < count; p += 2) {
            const int q = p + 1;
            const model_real first = to[p] + (a * ra[p] + b * rb[p]) + (c * rc[p] + d * rd[p]);
            const model_real second = to[q] + (a * ra[q] + b * rb[q]) + (c * rc[q] + d * rd[q]);
            to[p] = first;
            to[q] = second;
        }
        if (p < count)
            to[p] += (a * ra[p] + b * rb[p]) + (c * rc[p] + d * rd[p]);
    }
    for (int r = whole; r < row_count; ++r)
        model_add_scaled(to, factors[r], rows[r], count);
}

/* -1 or 1 if a value is at or beyond its lower or upper limit, else 0. */
static signed char model_qp_side(model_real value, model_real lower, model_real upper,
    model_real margin)
{
    return (signed char)(value < lower + margin ? -1 : value > upper - margin);
}

/* The constraints that hold at s = 0, but never two bounds in one block. */
static void model_qp_start(model_mpc_qp *qp)
{
    const model_real margin = 16 * MODEL_ROUNDING;

    model_clear(qp->step, MODEL_N);
    for (int j = 0; j < MODEL_M; ++j) {
        int is_fixed = 0;
        for (int p = j; p < MODEL_N; p += MODEL_M) {
            qp->at_bound[p] = model_qp_side(0, qp->lower[p], qp->upper[p], margin);
            qp->at_move[p] = 0;
            if (p >= MODEL_M && !(is_fixed && qp->at_bound[p]))
                qp->at_move[p] = model_qp_side(0, qp->down[p], qp->up[p], margin);
            is_fixed = qp->at_bound[p] || (is_fixed && qp->at_move[p]);
        }
    }
    for (int r = 0; r < MODEL_SOFT_ROWS; ++r) {
        qp->reached[r] = 0;
        qp->at_row[r] = 0;
        if (qp->row_weight[r] > 0)
            qp->at_row[r] = model_qp_side(0, qp->row_lower[r], qp->row_upper[r], 0);
    }
}

/* Number the free blocks, and return their count. */
static int model_qp_blocks(const model_mpc_qp *qp, int *block)
{
    int count = 0;
    for (int j = 0; j < MODEL_M; ++j)
        for (int first = j, stop; first < MODEL_N; first = stop) {
            int is_fixed = qp->at_bound[first];
            for (stop = first + MODEL_M; stop < MODEL_N && qp->at_move[stop]; stop += MODEL_M)
                is_fixed |= qp->at_bound[stop];
            for (int p = first; p < stop; p += MODEL_M)
                block[p] = is_fixed ? MODEL_FIXED : count;
            count += !is_fixed;
        }
    return count;
}

/* How far an active soft row lies beyond its limit; negative at a lower one. */
static model_real model_qp_excess(const model_mpc_qp *qp, int r)
{
    return qp->reached[r] - (qp->at_row[r] < 0 ? qp->row_lower[r] : qp->row_upper[r]);
}

/* g + H s */
static void model_qp_plain_slopes(const model_mpc_qp *qp, model_real *slopes)
{
    for (int p = 0; p < MODEL_N; ++p) {
        slopes[p] = qp->gradient[p] + model_dot(qp->hessian[p], qp->step, p + 1);
        model_add_scaled(slopes, qp->step[p], qp->hessian[p], p);
    }
}

/* Half the cost's gradient at the present step. */
static void model_qp_slopes(const model_mpc_qp *qp, model_real *slopes)
{
    model_qp_plain_slopes(qp, slopes);
    for (int r = 0; r < MODEL_SOFT_ROWS; ++r)
        if (qp->at_row[r])
            model_add_scaled(slopes, qp->row_weight[r] * qp->row_weight[r] * model_qp_excess(qp, r),
                qp->rows[r], MODEL_N);
}

static void model_qp_sum_blocks(const int *block, int count, const model_real *entries,
    model_real *sums)
{
    model_clear(sums, count);
    for (int p = 0; p < MODEL_N; ++p)
        if (block[p] != MODEL_FIXED)
            sums[block[p]] += entries[p];
}

/* The Hessian of the free blocks, with the active soft rows, into the factor's lower triangle. */
static void model_qp_reduce(model_mpc_qp *qp, const int *block, int count, model_real *scratch)
{
    for (int a = 0; a < count; ++a)
        model_mpc_clear(qp->factor[a], a + 1);
    for (int p = 0; p < MODEL_N; ++p) {
        const int a = block[p];
        if (a == MODEL_FIXED)
            continue;
        model_real *const row = qp->factor[a];
        row[a] += qp->hessian[p][p];
        for (int q = 0; q < p; ++q) {
            const int b = block[q];
            if (b > a)
                qp->factor[b][a] += qp->hessian[p][q];
            else if (b != MODEL_FIXED)
                row[b] += b == a ? 2 * qp->hessian[p][q] : qp->hessian[p][q];
        }
    }
    for (int r = 0; r < MODEL_SOFT_ROWS; ++r)
        if (qp->at_row[r]) {
            model_qp_sum_blocks(block, count, qp->rows[r], scratch);
            for (int a = 0; a < count; ++a)
                model_add_scaled(qp->factor[a],
                    qp->row_weight[r] * qp->row_weight[r] * scratch[a], scratch, a + 1);
        }
}

/* The way to the minimum under the active constraints, by an L' D L factorisation. */
static void model_qp_direction(model_mpc_qp *qp, const model_real *slopes, model_real *direction)
{
    model_real solution[MODEL_N], *const scratch = direction;
    int block[MODEL_N];
    const int count = model_qp_blocks(qp, block);

    model_qp_reduce(qp, block, count, scratch);
    model_qp_sum_blocks(block, count, slopes, solution);
    for (int a = count - 1; a >= 0; --a) {
        model_real *const row = qp->factor[a];
        const model_real least_pivot = MODEL_ROUNDING * row[a]; /* if rounding has eaten it */
        for (int b = a + 1; b < count; ++b)
            scratch[b] = -qp->factor[b][a] * qp->factor[b][b];
        model_mpc_add_rows(row, scratch + a + 1, qp->factor + a + 1, count - a - 1, a + 1);
        row[a] = 1 / model_greater(row[a], least_pivot); /* the diagonal holds 1 / D */
        model_add_scaled(solution, -solution[a] * row[a], row, a);
    }
    for (int a = 0; a < count; ++a)
        solution[a] = (solution[a] - model_dot(qp->factor[a], solution, a)) * qp->factor[a][a];
    for (int p = 0; p < MODEL_N; ++p)
        direction[p] = block[p] == MODEL_FIXED ? 0 : -solution[block[p]];
}

/* The first constraint that a step meets, and the share of the step that leads there. */
typedef struct {
    signed char *constraint, side;
    model_real length;
} model_qp_obstacle;

static void model_qp_test(model_qp_obstacle *first, signed char *constraint, model_real value,
    model_real change, model_real lower, model_real upper)
{
    const model_real room = model_greater(change > 0 ? upper - value : value - lower, 0);
    if (!*constraint && room < first->length * model_size_of(change)) {
        first->constraint = constraint;
        first->side = change > 0 ? 1 : -1;
        first->length = room / model_size_of(change);
    }
}

/* Go along a direction until a constraint blocks it, and make that one active. */
static model_qp_obstacle model_qp_advance(model_mpc_qp *qp, const model_real *direction)
{
    model_qp_obstacle first = {0, 0, 1};
    model_real changes[MODEL_SOFT_ROWS];

    for (int p = 0; p < MODEL_N; ++p)
        model_qp_test(&first, &qp->at_bound[p], qp->step[p], direction[p], qp->lower[p],
            qp->upper[p]);
    for (int p = MODEL_M; p < MODEL_N; ++p)
        model_qp_test(&first, &qp->at_move[p], qp->step[p] - qp->step[p - MODEL_M],
            direction[p] - direction[p - MODEL_M], qp->down[p], qp->up[p]);
    for (int r = 0; r < MODEL_SOFT_ROWS; ++r) {
        changes[r] = qp->row_weight[r] > 0 ? model_dot(qp->rows[r], direction, MODEL_N) : 0;
        model_qp_test(&first, &qp->at_row[r], qp->reached[r], changes[r], qp->row_lower[r],
            qp->row_upper[r]);
    }
    model_add_scaled(qp->step, first.length, direction, MODEL_N);
    model_add_scaled(qp->reached, first.length, changes, MODEL_SOFT_ROWS);
    if (first.constraint)
        *first.constraint = first.side;
    return first;
}

/* At the minimum under the active constraints, the one whose release lowers the cost fastest, or a
 * null pointer. Releasing a move frees the part of its block that has no bound. */
static signed char *model_qp_hindrance(model_mpc_qp *qp, const model_real *slopes)
{
    signed char *worst = 0;
    model_real steepest = 0;

    for (int r = 0; r < MODEL_SOFT_ROWS; ++r) {
        const model_real slope = qp->at_row[r] ? -qp->at_row[r] * model_qp_excess(qp, r) : 0;
        if (slope * qp->row_weight[r] * qp->row_weight[r] > steepest) {
            steepest = slope * qp->row_weight[r] * qp->row_weight[r];
            worst = &qp->at_row[r];
        }
    }
    for (int j = 0; j < MODEL_M; ++j)
        for (int first = j, stop; first < MODEL_N; first = stop) {
            model_real total = slopes[first], left = 0;
            int bound = qp->at_bound[first] ? first : -1;
            for (stop = first + MODEL_M; stop < MODEL_N && qp->at_move[stop]; stop += MODEL_M) {
                total += slopes[stop];
                bound = qp->at_bound[stop] ? stop : bound;
            }
            if (bound >= 0 && qp->lower[bound] < qp->upper[bound]
                && total * qp->at_bound[bound] > steepest) {
                steepest = total * qp->at_bound[bound];
                worst = &qp->at_bound[bound];
            }
            for (int p = first + MODEL_M; p < stop; p += MODEL_M) {
                left += slopes[p - MODEL_M];
                const model_real slope = (bound < p ? total - left : -left) * qp->at_move[p];
                if (slope > steepest) {
                    steepest = slope;
                    worst = &qp->at_move[p];
                }
            }
        }
    return worst;
}

static model_real model_qp_soft_cost(const model_mpc_qp *qp, int r, model_real value)
{
    const model_real beyond = model_greater(value - qp->row_upper[r], qp->row_lower[r] - value);
    const model_real excess = qp->row_weight[r] * model_greater(beyond, 0);
    return excess * excess;
}

/* Find qp->step, and return by how much it lowers the cost. That is not finite after a failure. */
static model_real model_qp_solve(model_mpc_qp *qp)
{
    model_real slopes[MODEL_N], direction[MODEL_N], change;
    signed char *released = 0, released_side = 0;

    model_qp_start(qp);
    model_qp_slopes(qp, slopes);
    for (long iteration = 0; iteration < MODEL_MPC_QP_ITERATIONS; ++iteration) {
        model_qp_direction(qp, slopes, direction);
        const model_qp_obstacle met = model_qp_advance(qp, direction);
        if (released && met.constraint == released && met.side == released_side)
            break; /* it seemed to hinder only through rounding */
        model_qp_slopes(qp, slopes);
        released = 0;
        if (!met.constraint) {
            if (!(released = model_qp_hindrance(qp, slopes)))
                break;
            released_side = *released;
            *released = 0;
            model_qp_slopes(qp, slopes); /* they change if that was a soft row */
        }
    }
    model_qp_plain_slopes(qp, slopes);
    change = model_dot(slopes, qp->step, MODEL_N) + model_dot(qp->gradient, qp->step, MODEL_N);
    for (int r = 0; r < MODEL_SOFT_ROWS; ++r)
        change += model_qp_soft_cost(qp, r, qp->reached[r]) - model_qp_soft_cost(qp, r, 0);
    return -change;
}

/* The observer: an extended Kalman filter. To the model's noise (its gains K and g, and white e)
 * it adds three random walks: a bias b of the sensors, a load d in the equations, and a load w at
 * some inputs.
 *
 *     y(t)   = h(x, u + w) + b + d + e
 *     x(t+1) = f(x, u + w) + entry d + K e,        b(t+1) = b(t) + g e
 *
 * The covariance is that of [the states that are fed back, b, d, w, e]. */

#include "tables.inc"

enum { /* where each kind begins in the covariance */
    MODEL_BIAS_AT = MODEL_FED,
    MODEL_LOAD_AT = MODEL_BIAS_AT + MODEL_NY,
    MODEL_INPUT_LOAD_AT = MODEL_LOAD_AT + MODEL_NY,
    MODEL_NOISE_AT = MODEL_INPUT_LOAD_AT + MODEL_LOADS
};
enum { MODEL_CALM, MODEL_ALERT, MODEL_BOUND }; /* rows of model_variances */

/* One sample's values, each channel's slopes by the entries of the covariance, and scratch. */
typedef struct {
    model_real values[MODEL_VALUES];
    model_real slopes[MODEL_CHANNELS][MODEL_FILTER_SIZE], rows[MODEL_CHANNELS][MODEL_FILTER_SIZE];
} model_filter_work;

static model_real model_greater(model_real a, model_real b)
{
    return a > b ? a : b;
}

static model_real model_size_of(model_real a)
{
    return a < 0 ? -a : a;
}

/* Four entries at once, which a compiler may vectorise. The arrays must not overlap. */
static inline void model_add_scaled(model_real *to, model_real factor, const model_real *from,
    int count)
{
    const int whole = count - count % 4;

    if (factor == 0)
        return;
    for (int i = 0; i < whole; i += 4) {
        const model_real a = to[i] + factor * from[i], b = to[i + 1] + factor * from[i + 1];
        const model_real c = to[i + 2] + factor * from[i + 2], d = to[i + 3] + factor * from[i + 3];
        to[i] = a;
        to[i + 1] = b;
        to[i + 2] = c;
        to[i + 3] = d;
    }
    for (int i = whole; i < count; ++i)
        to[i] += factor * from[i];
}

/* Newton's method from above, in at most 64 steps. */
static model_real model_square_root(model_real square, model_real root)
{
    for (int i = 0; i < 64; ++i) {
        const model_real next = (root + square / root) / 2;
        if (!(next < root))
            break;
        root = next;
    }
    return root;
}

/* The innovation to act on, or NaN. A load builds up over several samples, whereas a sensor's fault
 * is a jump. So a reading outside the gate is believed once it has lasted as long as a plant would
 * need for its first jump. */
static model_real model_believed(model_gate *gate, int output, model_real reading, model_real error,
    model_real uncertainty)
{
    const model_real span = model_output_span[output], size = model_size_of(error);
    const model_real suspect = gate->suspect, square = MODEL_GATE * MODEL_GATE;
    model_real forgetting = MODEL_FORGETTING;

    gate->wait = model_greater(gate->wait - 1, 0);
    if (!model_is_finite(error)) { /* unseen, the plant may move on */
        gate->reach = model_min(gate->reach + MODEL_RATE * span, MODEL_FARTHEST * span);
        return model_nan();
    }
    gate->suspect = 0;
    if (size > gate->reach && model_size_of(reading - model_output_middle[output]) > gate->reach
        && model_size_of(reading - gate->plausible) > gate->reach)
        return model_nan();
    gate->plausible = reading;
    gate->reach = MODEL_ABSURD * span;
    if (error * error > square * (gate->variance + uncertainty)) {
        const model_real limit = model_square_root(square * (gate->variance + uncertainty), size);
        const model_real excess = (size - limit) / span;
        const int is_new = error * suspect <= 0 || size > MODEL_NEW_JUMP * model_size_of(suspect);
        if (is_new)
            gate->wait =
                excess > MODEL_SLIGHT ? model_min(excess / MODEL_RATE, MODEL_LONGEST_WAIT) : 0;
        if (is_new || gate->wait > 0)
            gate->suspect = error;
        if (gate->wait > 0)
            return model_nan();
        if (is_new)
            error = error < 0 ? -limit : limit;
        else
            forgetting = 1; /* the plant has changed, so earlier innovations no longer count */
    }
    gate->variance += forgetting * (error * error - gate->variance);
    gate->variance =
        model_greater(gate->variance, model_variances[MODEL_CALM][MODEL_NOISE_AT + output]);
    gate->mean += forgetting * (error - gate->mean);
    return error;
}

/* Evaluate the model under u and the load. */
static void model_filter_values(model_observer *observer, const model_real *u,
    model_filter_work *work)
{
    model_real loaded[MODEL_INPUT_SIZE] = {0};
    model_state *const state = &observer->model;

    for (int j = 0; j < MODEL_NU; ++j)
        loaded[j] = u[j] + observer->load[j];
    state->diverged = model_evaluate(state->x, loaded, state->diverged, work->values);
}

static void model_filter_slopes(model_filter_work *work)
{
    model_real by_channel[MODEL_CHANNELS][MODEL_COLUMNS];

    model_differentiate(work->values, by_channel);
    for (int c = 0; c < MODEL_CHANNELS; ++c) {
        model_real *const slopes = work->slopes[c];
        model_clear(slopes + MODEL_FED, MODEL_FILTER_SIZE - MODEL_FED);
        for (int i = 0; i < MODEL_FED; ++i)
            slopes[i] = by_channel[c][model_fed[i]];
#if MODEL_LOADS
        for (int k = 0; k < MODEL_LOADS; ++k)
            slopes[MODEL_INPUT_LOAD_AT + k] = by_channel[c][MODEL_NX + model_loaded[k]];
        for (int i = 0; i < MODEL_NX; ++i)
            if (model_load_of_state[i] < MODEL_LOADS)
                slopes[MODEL_INPUT_LOAD_AT + model_load_of_state[i]] += by_channel[c][i];
#endif
    }
}

/* A channel's covariance with every entry, into its row. */
static void model_spread_of(const model_observer *observer, model_filter_work *work, int channel)
{
    model_clear(work->rows[channel], MODEL_FILTER_SIZE);
    for (int k = 0; k < MODEL_FILTER_SIZE; ++k)
        model_add_scaled(work->rows[channel], work->slopes[channel][k], observer->covariance[k],
            MODEL_FILTER_SIZE);
}

/* The variance of an output's innovation. Leaves its covariance with every entry in its row. */
static model_real model_output_variance(const model_observer *observer, model_filter_work *work,
    int output)
{
    const int added[3] = {MODEL_BIAS_AT + output, MODEL_LOAD_AT + output, MODEL_NOISE_AT + output};
    model_real *const row = work->rows[output];

    model_spread_of(observer, work, output);
    for (int k = 0; k < 3; ++k)
        model_add_scaled(row, 1, observer->covariance[added[k]], MODEL_FILTER_SIZE);
    return model_greater(model_dot(work->slopes[output], row, MODEL_FILTER_SIZE) + row[added[0]]
        + row[added[1]] + row[added[2]], model_variances[MODEL_CALM][added[2]]);
}

/* The measurement update for one output. It changes what later outputs have left to tell. */
static void model_take_in(model_observer *observer, model_filter_work *work, int output,
    model_real *untold)
{
    const model_real variance = model_output_variance(observer, work, output);
    const model_real surprise = untold[output] / variance;
    model_real *const row = work->rows[output], *const x = observer->model.x;

    for (int i = 0; i < MODEL_FILTER_SIZE; ++i) {
        observer->covariance[i][i] *= 1 + MODEL_ROUNDING; /* or it could become indefinite */
        model_add_scaled(observer->covariance[i], -row[i] / variance, row, MODEL_FILTER_SIZE);
    }
    for (int i = 0; i < MODEL_FILTER_SIZE; ++i)
        row[i] *= surprise; /* now each entry's correction */
    for (int i = 0; i < MODEL_FED; ++i)
        x[model_fed[i]] += row[i];
    for (int i = 0; i < MODEL_NY; ++i) {
        const model_real offset = row[MODEL_BIAS_AT + i] + row[MODEL_LOAD_AT + i];
        observer->offset[i] += offset;
        observer->noise[i] += row[MODEL_NOISE_AT + i];
        for (int k = 0; k < MODEL_FED; ++k)
            observer->push[model_fed[k]] += model_load_entry[k][i] * row[MODEL_LOAD_AT + i];
        untold[i] -= offset + row[MODEL_NOISE_AT + i]
            + model_dot(work->slopes[i], row, MODEL_FILTER_SIZE);
    }
#if MODEL_LOADS
    for (int k = 0; k < MODEL_LOADS; ++k)
        observer->load[model_loaded[k]] += row[MODEL_INPUT_LOAD_AT + k];
    for (int i = 0; i < MODEL_NX; ++i)
        if (model_load_of_state[i] < MODEL_LOADS)
            x[i] += row[MODEL_INPUT_LOAD_AT + model_load_of_state[i]];
#endif
}

static void model_wander(model_observer *observer, int k, model_real alert)
{
    observer->covariance[k][k] +=
        model_variances[MODEL_CALM][k] + alert * model_variances[MODEL_ALERT][k];
}

/* Add one sample's variances, and more where the innovations keep their sign. An alert lasts until
 * the output's next reading. A rejected one raises it for that gap, so that a slow sensor's next
 * reading is traced back to a load that has been acting all along. */
static void model_let_loads_wander(model_observer *observer, const model_real *readings)
{
    model_real least = 1, most = 0;

    for (int i = 0; i < MODEL_NY; ++i) {
        const model_gate *const gate = &observer->gate[i];
        const model_real bias = gate->mean * gate->mean / gate->variance;
        model_real alert = model_greater((bias - MODEL_WHITE) / (1 - MODEL_WHITE), 0);
        if (readings && model_is_finite(readings[i]))
            most = model_greater(most, alert);
        else if (gate->suspect != 0)
            alert = 1;
        least = model_min(least, alert);
        model_wander(observer, MODEL_BIAS_AT + i, alert);
        model_wander(observer, MODEL_LOAD_AT + i, alert);
    }
    /* One dead sensor must not keep the inputs, which all outputs share, on alert. */
    for (int k = MODEL_INPUT_LOAD_AT; k < MODEL_NOISE_AT; ++k)
        model_wander(observer, k, model_greater(least, most));
}

/* Predict this sample's outputs under u, and take in the readings. An innovation is NaN if its
 * reading was not believed. */
static void model_correct(model_observer *observer, model_filter_work *work, const model_real *u,
    const model_real *readings, model_real *predicted, model_real *innovations)
{
    model_real untold[MODEL_NY];

    model_filter_values(observer, u, work);
    model_filter_slopes(work);
    for (int i = 0; i < MODEL_NY; ++i) {
        const int at = MODEL_NOISE_AT + i;
        const model_real reading = readings ? readings[i] : model_nan();
        model_gate *const gate = &observer->gate[i];
        observer->covariance[at][at] = model_variances[MODEL_CALM][at];
        predicted[i] = work->values[MODEL_NX + i] + observer->offset[i];
        innovations[i] = untold[i] = model_believed(gate, i, reading, reading - predicted[i],
            model_output_variance(observer, work, i) - model_variances[MODEL_CALM][at]);
    }
    model_let_loads_wander(observer, readings);
    for (int i = 0; i < MODEL_NY; ++i)
        if (!model_is_nan(innovations[i]))
            model_take_in(observer, work, i, untold);
}

/* Replace the covariance P by (F P)', where F is the Jacobian of one sample. */
static void model_transform(model_observer *observer, model_filter_work *work)
{
    model_real(*const covariance)[MODEL_FILTER_SIZE] = observer->covariance;

    for (int i = 0; i < MODEL_FED; ++i)
        if (model_fed_source[i] < MODEL_CHANNELS)
            model_spread_of(observer, work, model_fed_source[i]);
    for (int i = MODEL_FED - 1; i >= 0; --i) {
        if (model_fed_source[i] < MODEL_CHANNELS)
            model_copy(covariance[i], work->rows[model_fed_source[i]], MODEL_FILTER_SIZE);
        else if (i > 0)
            model_copy(covariance[i], covariance[i - 1], MODEL_FILTER_SIZE);
        for (int k = 0; k < MODEL_NY; ++k)
            model_add_scaled(covariance[i], model_load_entry[i][k], covariance[MODEL_LOAD_AT + k],
                MODEL_FILTER_SIZE);
    }
    for (int k = 0; k < MODEL_NY; ++k) {
        for (int i = 0; i < MODEL_LOAD_AT; ++i)
            model_add_scaled(covariance[i], model_noise_gain[i][k], covariance[MODEL_NOISE_AT + k],
                MODEL_FILTER_SIZE);
        model_clear(covariance[MODEL_NOISE_AT + k], MODEL_FILTER_SIZE);
    }
    for (int i = 0; i < MODEL_FILTER_SIZE; ++i)
        for (int k = 0; k < i; ++k) {
            const model_real lower = covariance[i][k];
            covariance[i][k] = covariance[k][i];
            covariance[k][i] = lower;
        }
}

/* Add to a state that has just been shifted what this sample's noise does to it. */
static void model_add_noise(const model_observer *observer, model_real *x)
{
    for (int i = 0; i < MODEL_FED; ++i)
        x[model_fed[i]] += model_dot(model_noise_gain[i], observer->noise, MODEL_NY);
}

/* The offset of an output from the next sample on. */
static model_real model_next_offset(const model_observer *observer, int i)
{
    return observer->offset[i] + model_noise_gain[MODEL_BIAS_AT + i][i] * observer->noise[i];
}

/* The time update: end the sample whose values and slopes `work` holds. */
static void model_predict(model_observer *observer, model_filter_work *work)
{
    model_real scales[MODEL_FILTER_SIZE];

    model_shift(work->values, observer->model.x);
    model_add_scaled(observer->model.x, 1, observer->push, MODEL_NX);
    model_add_noise(observer, observer->model.x);
    for (int i = 0; i < MODEL_NY; ++i)
        observer->offset[i] = model_next_offset(observer, i);
    model_clear(observer->noise, MODEL_NY);

    model_transform(observer, work);
    model_transform(observer, work);
    /* No reading tells the kinds of load apart at rest, so their variances need a bound. */
    for (int i = 0; i < MODEL_FILTER_SIZE; ++i) {
        const model_real bound = model_variances[MODEL_BOUND][i];
        scales[i] = 2 * bound / (bound + model_greater(observer->covariance[i][i], bound));
        for (int k = 0; k <= i; ++k) {
            const model_real mean = (observer->covariance[i][k] + observer->covariance[k][i]) / 2;
            observer->covariance[i][k] = observer->covariance[k][i] = scales[i] * scales[k] * mean;
        }
    }
}

int model_observer_init(model_observer *observer, const model_real *x, const model_real *offset)
{
    for (int i = 0; offset && i < MODEL_NY; ++i)
        if (!model_is_finite(offset[i]))
            return MODEL_BAD_INPUT;
    if (model_init(&observer->model, x) != MODEL_OK)
        return MODEL_BAD_INPUT;
    model_clear(observer->push, MODEL_STATE_SIZE);
    model_clear(observer->load, MODEL_INPUT_SIZE);
    model_clear(observer->noise, MODEL_NY);
    for (int i = 0; i < MODEL_FILTER_SIZE; ++i)
        model_clear(observer->covariance[i], MODEL_FILTER_SIZE);
    for (int i = 0; i < MODEL_NY; ++i) {
        const int bias = MODEL_BIAS_AT + i;
        model_gate *const gate = &observer->gate[i];
        observer->offset[i] = offset ? offset[i] : 0;
        observer->covariance[bias][bias] = model_variances[MODEL_BOUND][bias];
        gate->variance = model_variances[MODEL_CALM][MODEL_NOISE_AT + i];
        gate->mean = gate->suspect = gate->wait = 0;
        gate->plausible = model_output_middle[i];
        gate->reach = model_first_reach[i];
    }
    return MODEL_OK;
}

int model_observer_step(model_observer *observer, const model_real *u,
    const model_real *measured, model_real *y)
{
    model_filter_work work;
    model_real predicted[MODEL_NY], innovations[MODEL_NY];

    if (model_has_bad_input(u))
        return MODEL_BAD_INPUT;
    model_correct(observer, &work, u, measured, predicted, innovations);
    model_filter_values(observer, u, &work); /* the same inputs, so the same slopes */
    model_predict(observer, &work);
    model_copy(y, predicted, MODEL_NY); /* last, so that y may be the same array as u or measured */
    return model_is_nan(predicted[0]) ? MODEL_DIVERGED : MODEL_OK;
}

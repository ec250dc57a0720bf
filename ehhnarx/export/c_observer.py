"""The fixed text of the observer in C, which mirrors `dynamics/kernels/filter_loops.py`."""

from collections.abc import Callable
from string import Template

import numpy as np

from ..dynamics.filtering.feedback import observer_feedback
from ..dynamics.kernels import filter_loops
from ..dynamics.kernels.program import DIVERGENCE_SPANS
from ..dynamics.system import System
from .c import Extension
from .c_source import CSource

HEADER = Template("""
/* A model that filters its measurements, and estimates an unmeasured load. Assign it to copy it. */
typedef struct {
    ${name}_state model;
    ${name}_real offset[${NAME}_NY]; /* added to the outputs */
    ${name}_real push[${NAME}_STATE_SIZE]; /* added to each next state */
    ${name}_real variance[${NAME}_NY], trend[${NAME}_NY];
    ${name}_real credit[${NAME}_NY], last_reading[${NAME}_NY], last_error[${NAME}_NY];
    int alert;
} ${name}_observer;

/* Start from model.findstates(past) and its .offset, which may be a null pointer for none. */
int ${name}_observer_init(${name}_observer *observer, const ${name}_real *x,
    const ${name}_real *offset);

/* Take u(t) and the measured y(t), and write the y(t) that was predicted. A measurement that is
 * wild or not finite is ignored, and so is a null pointer. Only init ends a divergence. */
int ${name}_observer_step(${name}_observer *observer, const ${name}_real *u,
    const ${name}_real *measured, ${name}_real *y);
""")

SOURCE = Template("""
/* Of each output: the least variance of the innovations; the middle and width of its range. */
$sensors

int ${name}_observer_init(${name}_observer *observer, const ${name}_real *x,
    const ${name}_real *offset)
{
    volatile $real zero = 0; /* or the loops become calls of memset */
    int i;
    for (i = 0; offset && i < ${NAME}_NY; ++i)
        if (!${name}_is_finite(offset[i]))
            return ${NAME}_BAD_INPUT;
    if (${name}_init(&observer->model, x) != ${NAME}_OK)
        return ${NAME}_BAD_INPUT;
    for (i = 0; i < ${NAME}_NX; ++i)
        observer->push[i] = zero;
    for (i = 0; i < ${NAME}_NY; ++i) {
        observer->offset[i] = offset ? offset[i] : zero;
        observer->variance[i] = ${name}_floor[i];
        observer->trend[i] = observer->credit[i] = observer->last_error[i] = zero;
        observer->last_reading[i] = ${name}_nan();
    }
    observer->alert = 0;
    return ${NAME}_OK;
}

/* How much a measurement outside the gate speaks for a real change in the plant. */
static $real ${name}_credit(const ${name}_observer *observer, int i, $real measured, $real error)
{
    const $real size = error < 0 ? -error : error, span = ${name}_span[i];
    const $real reach = $absurd * span, distance = measured - ${name}_middle[i];
    if (measured == observer->last_reading[i] || !(size < $divergence * span))
        return size > reach && (distance > reach || distance < -reach) ? 0 : 1;
    if (!(error * observer->last_error[i] > 0))
        return 1;
    if (size < $slight * span)
        return $patience;
    return error / observer->last_error[i] > $growing ? $patience / 2 : 1;
}

/* Newton's method, from above. */
static $real ${name}_root($real square, $real root)
{
    $real next;
    while ((next = (root + square / root) / 2) < root)
        root = next;
    return root;
}

/* The part of an error to act on. Keeps the statistics of the innovations. */
static $real ${name}_believed(${name}_observer *observer, int i, $real measured, $real error)
{
    $real variance = observer->variance[i], forgetting = $forgetting;
    if (error * error > $gate * $gate * variance) {
        const $real size = error < 0 ? -error : error;
        const int is_first = observer->credit[i] == 0;
        observer->credit[i] += ${name}_credit(observer, i, measured, error);
        observer->last_reading[i] = measured;
        observer->last_error[i] = error;
        if (observer->credit[i] <= $patience) {
            if (!(is_first && size < $slight * ${name}_span[i]))
                return 0;
            observer->variance[i] *= 1 + forgetting * ($gate * $gate - 1);
            return error / size * $gate * ${name}_root(variance, size);
        }
        forgetting = 1;
        observer->alert = $dwell * $top_rung + 1;
    }
    variance += forgetting * (error * error - variance);
    observer->variance[i] = variance > ${name}_floor[i] ? variance : ${name}_floor[i];
    observer->trend[i] += forgetting * (error - observer->trend[i]);
    observer->credit[i] = observer->last_error[i] = 0;
    return error;
}

int ${name}_observer_step(${name}_observer *observer, const ${name}_real *u,
    const ${name}_real *measured, ${name}_real *y)
{
    ${name}_state *state = &observer->model;
    $real now[${NAME}_VALUES], predicted[${NAME}_NY], errors[${NAME}_NY];
    int i, j, rung, alarm = 0;

    if (${name}_has_bad_input(u))
        return ${NAME}_BAD_INPUT;
    state->diverged = ${name}_evaluate(state->x, u, state->diverged, now);
    for (i = 0; i < ${NAME}_NY; ++i) {
        predicted[i] = now[${NAME}_NX + i] + observer->offset[i];
        errors[i] = 0;
        if (measured && !${name}_is_nan(measured[i] - predicted[i])) {
            errors[i] = ${name}_believed(observer, i, measured[i], measured[i] - predicted[i]);
            alarm |= observer->trend[i] * observer->trend[i] > $alarm * observer->variance[i];
        }
    }
    observer->alert += alarm ? $dwell : -(observer->alert > 0);
    if (observer->alert > $dwell * $top_rung)
        observer->alert = $dwell * $top_rung;
    rung = (observer->alert + $dwell - 1) / $dwell;

    ${name}_shift(now, state->x);
    for (j = 0; j < ${NAME}_NX; ++j)
        state->x[j] += observer->push[j];
    for (i = 0; i < ${NAME}_NY; ++i)
        for (j = 0; j < 2 * ${NAME}_NX + ${NAME}_NY; ++j) {
            const $real change = ${name}_gains[rung * ${NAME}_NY + i][j] * errors[i];
            if (j < ${NAME}_NX)
                state->x[j] += change;
            else if (j < ${NAME}_NX + ${NAME}_NY)
                observer->offset[j - ${NAME}_NX] += change;
            else
                observer->push[j - ${NAME}_NX - ${NAME}_NY] += change;
        }

    for (i = 0; i < ${NAME}_NY; ++i)
        y[i] = predicted[i];
    return state->diverged ? ${NAME}_DIVERGED : ${NAME}_OK;
}
""")


def observer_extension(system: System) -> Callable[[CSource], Extension]:
    def extend(source: CSource) -> Extension:
        feedback = observer_feedback(system)
        sensors, gains = feedback.sensors(system), feedback.gains
        names = ("gate", "patience", "slight", "growing", "forgetting", "absurd", "alarm")
        rules = {name: source.number(getattr(filter_loops, name.upper())) for name in names}
        tables = [
            source.table(name, sensors[getattr(filter_loops, name.upper())])
            for name in ("floor", "middle", "span")
        ]
        common = {"name": source.name, "NAME": source.name.upper(), "real": source.dtype}
        definitions = SOURCE.substitute(
            common | rules,
            divergence=source.number(DIVERGENCE_SPANS),
            sensors="\n".join([*tables, source.table("gains", np.hstack(list(gains)).T)]),
            dwell=filter_loops.DWELL,
            top_rung=len(gains) - 1,
        )
        return Extension(HEADER.substitute(common), definitions)

    return extend

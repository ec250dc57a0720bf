/* FMI 2.0 co-simulation over the exported model. It declares the standard's types itself, and so
 * needs no header of the importing tool. Value references count outputs, inputs, then the start
 * state.
 */
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#include "tables.inc"

enum { INPUTS = MODEL_NY, START = INPUTS + MODEL_NU, VALUES = START + MODEL_NX };

#define SAME_TIME 1e-6    /* in samples: instants that are closer count as one */
#define LONGEST_STEP 1e15 /* in samples: a double cannot count through a longer one */

/* In a program that links several FMUs, each function's name starts with the model identifier.
 * A shared library exports the plain names (FMI 2.0, 2.1.1). On ELF platforms, such as Linux, weak
 * aliases give both at once. Elsewhere the names are plain unless the build defines the prefix. */
#define JOIN_NOW(a, b) a##b
#define JOIN(a, b) JOIN_NOW(a, b)
#define QUOTE_NOW(text) #text
#define QUOTE(text) QUOTE_NOW(text)
#if defined(FMI2_FUNCTION_PREFIX)
#define FMI(type, name, parameters) type JOIN(FMI2_FUNCTION_PREFIX, name) parameters
#elif defined(__ELF__) && defined(__GNUC__)
#define FMI(type, name, parameters) \
    type name parameters __attribute__((weak, visibility("default"), alias(QUOTE(model_##name)))); \
    type model_##name parameters
#elif defined(_WIN32)
#define FMI(type, name, parameters) __declspec(dllexport) type name parameters
#elif defined(__GNUC__)
#define FMI(type, name, parameters) __attribute__((visibility("default"))) type name parameters
#else
#define FMI(type, name, parameters) type name parameters
#endif

typedef enum { OK, WARNING, DISCARD, FAILED } status;
enum { CO_SIMULATION = 1, LAST_SUCCESSFUL_TIME = 2, TERMINATED = 3 };
typedef void (*logger)(void *, const char *, status, const char *, const char *, ...);
typedef struct {
    logger log;
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, status);
    void *environment;
} callbacks;

/* All that changes, so that a copy of it is an FMU state. */
typedef struct {
    double values[VALUES];
    model_state model;
    double time, stop_time;
    double wait; /* samples from `time` to the next instant at which the model takes its input */
    /* In samples, the most that rounding can have moved the master's clock: since the start, and
     * since a step last ended on a sample instant. */
    double rounding, recent_rounding;
    int is_running;
} snapshot;

typedef struct {
    snapshot now;
    callbacks tool;
    char name[];
} instance;

static status fail(instance *fmu, const char *message)
{
    if (fmu->tool.log)
        fmu->tool.log(fmu->tool.environment, fmu->name, FAILED, "logStatusError", message);
    return FAILED;
}

static status checked(instance *fmu, int result)
{
    if (result == MODEL_OK)
        return OK;
    return fail(fmu, result == MODEL_DIVERGED ? "the model diverged"
                                              : "an input or a start value is not finite");
}

static double magnitude(double value)
{
    return value < 0 ? -value : value;
}

/* How far, in samples, the end of a step may miss an instant and still count as on it. */
static double tolerance_for(double samples, double rounding)
{
    return SAME_TIME + rounding < samples / 2 ? SAME_TIME + rounding : samples / 2;
}

/* A master that adds up its steps gathers rounding errors. So the samples are counted from the last
 * step that ended on a sample instant, and not from the start time. */
static void count_down(snapshot *now, double samples, double rounding)
{
    double nearest;

    now->wait -= samples;
    now->rounding += rounding;
    now->recent_rounding += rounding;
    nearest = (double)(long long)(now->wait < 0 ? now->wait - 0.5 : 0);
    if (magnitude(now->wait - nearest) <= tolerance_for(samples, now->recent_rounding)) {
        now->wait = nearest;
        now->recent_rounding = 0;
    }
}

static void reset(snapshot *now)
{
    memset(now, 0, sizeof *now);
    memcpy(now->values, model_start_values, sizeof model_start_values);
    now->stop_time = DBL_MAX;
}

/* On a sample instant, show that sample's outputs, although its input may yet change. An output
 * with feedthrough waits for that input, and holds its last value until then. */
static status show_outputs(instance *fmu, int has_input)
{
    snapshot *now = &fmu->now;
    model_state trial;
    double y[MODEL_NY];
    int i, result;

    if (!now->is_running && checked(fmu, model_init(&now->model, now->values + START)) != OK)
        return FAILED;
    if (now->wait > 0)
        return OK;
    trial = now->model;
    result = model_step(&trial, now->values + INPUTS, y);
    for (i = 0; result != MODEL_BAD_INPUT && i < MODEL_NY; ++i)
        if (has_input || !model_has_feedthrough[i])
            now->values[i] = y[i];
    return checked(fmu, result);
}

FMI(const char *, fmi2GetTypesPlatform, (void)) { return "default"; }
FMI(const char *, fmi2GetVersion, (void)) { return "2.0"; }

FMI(status, fmi2Reset, (void *component))
{
    reset(&((instance *)component)->now);
    return OK;
}

FMI(void *, fmi2Instantiate, (const char *name, int type, const char *guid, const char *resources,
    const callbacks *tool, int is_visible, int is_logging))
{
    instance *fmu = name && tool ? calloc(1, sizeof *fmu + strlen(name) + 1) : NULL;

    (void)resources, (void)is_visible, (void)is_logging;
    if (!fmu)
        return NULL;
    fmu->tool = *tool;
    strcpy(fmu->name, name);
    reset(&fmu->now);
    if (type == CO_SIMULATION && guid && strcmp(guid, MODEL_GUID) == 0)
        return fmu;
    fail(fmu, type == CO_SIMULATION ? "the GUID is another model's" : "only co-simulation works");
    free(fmu);
    return NULL;
}

FMI(void, fmi2FreeInstance, (void *component)) { free(component); }

FMI(status, fmi2SetupExperiment, (void *component, int has_tolerance, double tolerance,
    double start_time, int has_stop_time, double stop_time))
{
    snapshot *now = &((instance *)component)->now;

    (void)has_tolerance, (void)tolerance;
    if (now->is_running)
        return fail(component, "the experiment must be set up before the initialisation");
    if (start_time - start_time != 0 || (has_stop_time && !(stop_time >= start_time)))
        return fail(component, "the start time must be finite, and not after the stop time");
    now->time = start_time;
    now->stop_time = has_stop_time ? stop_time : DBL_MAX;
    return OK;
}

FMI(status, fmi2EnterInitializationMode, (void *component)) { return show_outputs(component, 1); }

FMI(status, fmi2ExitInitializationMode, (void *component))
{
    const status result = show_outputs(component, 1);
    ((instance *)component)->now.is_running = result == OK;
    return result;
}

FMI(status, fmi2GetReal, (void *component, const unsigned *references, size_t count,
    double *values))
{
    instance *fmu = component;
    size_t i;

    for (i = 0; i < count; ++i) {
        if (references[i] >= VALUES)
            return fail(fmu, "no variable has this value reference");
        values[i] = fmu->now.values[references[i]];
    }
    return OK;
}

FMI(status, fmi2SetReal, (void *component, const unsigned *references, size_t count,
    const double *values))
{
    instance *fmu = component;
    size_t i;

    for (i = 0; i < count; ++i) {
        const int is_input = references[i] >= INPUTS && references[i] < START;
        if (references[i] >= VALUES)
            return fail(fmu, "no variable has this value reference");
        if (fmu->now.is_running && !is_input)
            return fail(fmu, "only inputs can be set after the initialisation");
        if (values[i] - values[i] != 0)
            return checked(fmu, MODEL_BAD_INPUT);
    }
    for (i = 0; i < count; ++i)
        fmu->now.values[references[i]] = values[i];
    return count ? show_outputs(fmu, 1) : OK;
}

/* Each sample instant from the present time up to, but not at, `end` takes the present inputs. */
static status run_until(instance *fmu, double end)
{
    snapshot *now = &fmu->now;
    const double samples = (end - now->time) / MODEL_SECONDS;
    const double rounding = DBL_EPSILON * magnitude(end) / MODEL_SECONDS;

    if (!now->is_running)
        return fail(fmu, "the initialisation has not ended");
    if (!(samples >= -SAME_TIME - rounding && samples < LONGEST_STEP))
        return fail(fmu, "a step must be finite and lead forwards in time");
    if (samples <= 0)
        return OK;
    if ((end - now->stop_time) / MODEL_SECONDS > tolerance_for(samples, now->rounding + rounding))
        return fail(fmu, "the step ends after the stop time");
    for (count_down(now, samples, rounding); now->wait < 0; now->wait += 1)
        if (checked(fmu, model_step(&now->model, now->values + INPUTS, now->values)) != OK)
            return FAILED;
    now->time = end;
    return show_outputs(fmu, 0);
}

FMI(status, fmi2DoStep, (void *component, double time, double step, int is_final))
{
    instance *fmu = component;
    const status result = step < 0 ? fail(fmu, "a step must lead forwards in time")
                                   : run_until(fmu, time + step);

    (void)is_final;
    if (result == OK && fmu->tool.step_finished)
        fmu->tool.step_finished(fmu->tool.environment, result);
    return result;
}

FMI(status, fmi2DeSerializeFMUstate, (void *component, const char *bytes, size_t size,
    void **state))
{
    if (size != sizeof(snapshot))
        return fail(component, "this state is another model's");
    if (!(*state = malloc(size)))
        return fail(component, "there is no memory for a state");
    memcpy(*state, bytes, size);
    return OK;
}

FMI(status, fmi2SerializeFMUstate, (void *component, void *state, char *bytes, size_t size))
{
    if (!state || size < sizeof(snapshot))
        return fail(component, "the state is missing, or does not fit the buffer");
    memcpy(bytes, state, sizeof(snapshot));
    return OK;
}

FMI(status, fmi2SerializedFMUstateSize, (void *component, void *state, size_t *size))
{
    (void)component, (void)state;
    *size = sizeof(snapshot);
    return OK;
}

FMI(status, fmi2GetFMUstate, (void *component, void **state))
{
    if (!*state && !(*state = malloc(sizeof(snapshot))))
        return fail(component, "there is no memory for a state");
    memcpy(*state, &((instance *)component)->now, sizeof(snapshot));
    return OK;
}

FMI(status, fmi2SetFMUstate, (void *component, void *state))
{
    if (!state)
        return fail(component, "the state is missing");
    memcpy(&((instance *)component)->now, state, sizeof(snapshot));
    return OK;
}

FMI(status, fmi2FreeFMUstate, (void *component, void **state))
{
    (void)component;
    if (state) {
        free(*state);
        *state = NULL;
    }
    return OK;
}

FMI(status, fmi2GetRealStatus, (void *component, int kind, double *value))
{
    *value = ((instance *)component)->now.time;
    return kind == LAST_SUCCESSFUL_TIME ? OK : DISCARD;
}

FMI(status, fmi2GetBooleanStatus, (void *component, int kind, int *value))
{
    (void)component;
    *value = 0;
    return kind == TERMINATED ? OK : DISCARD;
}

/* The standard wants the rest to exist, although this model has no use for it. */

#define NO_STATUS(name, type) \
    FMI(status, name, (void *component, int kind, type *value)) \
    { \
        (void)component, (void)kind, (void)value; \
        return DISCARD; \
    }
NO_STATUS(fmi2GetStatus, status)
NO_STATUS(fmi2GetIntegerStatus, int)
NO_STATUS(fmi2GetStringStatus, const char *)

#define NO_VARIABLES(name, type) \
    FMI(status, name, (void *component, const unsigned *references, size_t count, type *values)) \
    { \
        (void)references, (void)values; \
        return count ? fail(component, "every variable is a Real") : OK; \
    }
NO_VARIABLES(fmi2GetInteger, int)
NO_VARIABLES(fmi2GetBoolean, int)
NO_VARIABLES(fmi2GetString, const char *)
NO_VARIABLES(fmi2SetInteger, const int)
NO_VARIABLES(fmi2SetBoolean, const int)
NO_VARIABLES(fmi2SetString, const char *const)

#define NO_DERIVATIVES(name, type) \
    FMI(status, name, (void *component, const unsigned *references, size_t count, \
        const int *orders, type *values)) \
    { \
        (void)references, (void)orders, (void)values; \
        return count ? fail(component, "a sampled signal has no derivative") : OK; \
    }
NO_DERIVATIVES(fmi2SetRealInputDerivatives, const double)
NO_DERIVATIVES(fmi2GetRealOutputDerivatives, double)

FMI(status, fmi2GetDirectionalDerivative, (void *component, const unsigned *unknowns,
    size_t unknown_count, const unsigned *knowns, size_t known_count, const double *seed,
    double *result))
{
    (void)unknowns, (void)unknown_count, (void)knowns, (void)known_count, (void)seed, (void)result;
    return fail(component, "directional derivatives are not provided");
}

FMI(status, fmi2CancelStep, (void *component)) { return fail(component, "no step is pending"); }

FMI(status, fmi2SetDebugLogging, (void *component, int is_on, size_t count,
    const char *const *categories))
{
    (void)component, (void)is_on, (void)count, (void)categories; /* errors are always logged */
    return OK;
}

FMI(status, fmi2Terminate, (void *component))
{
    (void)component;
    return OK;
}

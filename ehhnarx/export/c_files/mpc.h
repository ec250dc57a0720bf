/* A model-predictive controller.
 *
 *     static model_mpc c;
 *     model_mpc_init(&c);
 *     status = model_mpc_step(&c, y, reference, measured_inputs, applied, u);    (every sample)
 *
#include "channels.inc"
 *
 * Every loop is bounded. A step makes at most MODEL_MPC_SEARCHES searches of MODEL_MPC_ITERATIONS
 * Gauss-Newton iterations. Each of those solves one quadratic programme, in at most
 * MODEL_MPC_QP_ITERATIONS changes of its active set, and tries MODEL_MPC_HALVINGS step lengths.
 * Inputs with levels add, at most twice, MODEL_MPC_ALL_PLANS runs and MODEL_MPC_SWEEPS passes of a
 * local search. All other loops run over the sizes below, apart from the observer's square root,
 * which takes at most 64 steps. */
#include "sizes.inc"

#define MODEL_MPC_LENGTH (MODEL_MPC_HORIZON + 1) /* a plan leads into the terminal cost */
#define MODEL_MPC_VARIABLES (MODEL_MPC_LENGTH * MODEL_MPC_NU)
#define MODEL_MPC_END (MODEL_NX + MODEL_NY + MODEL_MPC_NU)

/* A step returns MODEL_OK, or the sum of some of these. It always writes a finite u. */
#define MODEL_MPC_BAD_REFERENCE 1 /* one is not finite; u is the last plan's next move */
#define MODEL_MPC_NO_PLAN 2       /* the model diverged or the solver failed; the same */
#define MODEL_MPC_BAD_SETTING 4   /* such as crossed limits or NaN; u stays where it was */
#define MODEL_MPC_STALE 8         /* no reading of some output has been believed for too long */
#define MODEL_MPC_FROZEN 16       /* a sensor repeats one value where it should not */
#define MODEL_MPC_OUTSIDE 32      /* the plan goes well outside the training data */
#define MODEL_MPC_ERRATIC 64      /* believed readings keep lying far from the predictions */

/* The bits of input_limits and output_limits. */
#define MODEL_MPC_AT_MIN 1
#define MODEL_MPC_AT_MAX 2
#define MODEL_MPC_AT_DU_MAX 4

typedef struct {
    model_real age, usual_gap;           /* samples since a reading was believed; between such */
    model_real last, change, resolution; /* the last reading, its last change, the smallest ever */
    model_real jitter;                   /* the share of readings that clearly turned round */
    model_real repeats, missed;          /* of the last reading; the errors' sum meanwhile */
    model_real scatter;                  /* the recent size of the believed innovations */
    int stale, frozen, erratic;
} model_mpc_sensor;

/* All that one step leaves to the next. */
typedef struct {
    model_observer observer;
    model_mpc_sensor sensors[MODEL_NY];
    model_real inputs[MODEL_MPC_LENGTH][MODEL_NU]; /* the plan from u(t) on, of all inputs */
    model_real applied[MODEL_NU];
    model_real before[MODEL_MPC_NU]; /* the manipulated inputs one sample earlier */
    model_real promised[MODEL_NY];   /* the previewed reference of the coming sample */
    model_real terminal[MODEL_MPC_END + MODEL_MPC_NU][MODEL_MPC_END + MODEL_MPC_NU];
    long held[MODEL_MPC_NU]; /* samples at the present level */
    int has_started, has_promised;
} model_mpc_memory;

typedef struct {
    model_real inputs[MODEL_MPC_LENGTH][MODEL_NU], outputs[MODEL_MPC_LENGTH][MODEL_NY];
    model_real end[MODEL_MPC_END], cost, missed;
} model_mpc_plan;

typedef struct {
    model_real u_min[MODEL_MPC_VARIABLES], u_max[MODEL_MPC_VARIABLES], du_max[MODEL_MPC_VARIABLES];
} model_mpc_limits;

typedef struct {
    model_real hessian[MODEL_MPC_VARIABLES][MODEL_MPC_VARIABLES], gradient[MODEL_MPC_VARIABLES];
    model_real lower[MODEL_MPC_VARIABLES], upper[MODEL_MPC_VARIABLES]; /* of each entry */
    model_real down[MODEL_MPC_VARIABLES], up[MODEL_MPC_VARIABLES];     /* of each move */
    model_real rows[MODEL_MPC_LENGTH * MODEL_NY][MODEL_MPC_VARIABLES]; /* soft constraints */
    model_real row_lower[MODEL_MPC_LENGTH * MODEL_NY], row_upper[MODEL_MPC_LENGTH * MODEL_NY];
    model_real row_weight[MODEL_MPC_LENGTH * MODEL_NY];
    model_real step[MODEL_MPC_VARIABLES], reached[MODEL_MPC_LENGTH * MODEL_NY];
    model_real factor[MODEL_MPC_VARIABLES][MODEL_MPC_VARIABLES];
    signed char at_bound[MODEL_MPC_VARIABLES], at_move[MODEL_MPC_VARIABLES];
    signed char at_row[MODEL_MPC_LENGTH * MODEL_NY];
} model_mpc_qp;

/* Scratch for one step, kept off the stack. */
typedef struct {
    model_mpc_plan plan, trial, rival;
    model_mpc_limits limits;
#if MODEL_MPC_LEVELS
    model_mpc_plan first, best;
    model_mpc_limits usual_limits;
#endif
    model_mpc_qp qp;
    model_real reference[MODEL_MPC_LENGTH][MODEL_NY], output_weights[MODEL_MPC_LENGTH][MODEL_NY];
    model_real move_weights[MODEL_MPC_VARIABLES], input_weights[MODEL_MPC_VARIABLES];
    model_real end_slopes[MODEL_MPC_END][MODEL_MPC_VARIABLES];
    model_real channel_slopes[MODEL_NY + MODEL_MPC_SOURCES][MODEL_MPC_VARIABLES];
} model_mpc_work;

/* Assign it to copy a running controller. */
typedef struct {
    /* Settings, which may change between steps. They hold MODEL_MPC_ROWS rows: one, unless they
     * varied along the horizon when the controller was exported. MODEL_MPC_NONE is no upper limit
     * or no target, and its negative is no lower limit. */
    model_real u_min[MODEL_MPC_ROWS * MODEL_MPC_NU], u_max[MODEL_MPC_ROWS * MODEL_MPC_NU];
    model_real du_max[MODEL_MPC_ROWS * MODEL_MPC_NU], move_weights[MODEL_MPC_ROWS * MODEL_MPC_NU];
    model_real u_target[MODEL_MPC_ROWS * MODEL_MPC_NU];
    model_real input_weights[MODEL_MPC_ROWS * MODEL_MPC_NU];
    model_real y_min[MODEL_MPC_ROWS * MODEL_NY], y_max[MODEL_MPC_ROWS * MODEL_NY];
    model_real output_weights[MODEL_MPC_ROWS * MODEL_NY];
#if MODEL_MPC_LEVELS
    long min_dwell[MODEL_MPC_NU];
#endif

    /* Results of the last step. */
    model_real plan[MODEL_MPC_HORIZON][MODEL_MPC_NU];   /* u(t), u(t+1), ... */
    model_real prediction[MODEL_MPC_HORIZON][MODEL_NY]; /* y(t+1), ...; NaN without a plan */
    long reading_age[MODEL_NY];                         /* samples since one was believed */
    int frozen[MODEL_NY], erratic[MODEL_NY];
    int input_limits[MODEL_MPC_NU], output_limits[MODEL_NY]; /* those that are active */

    model_mpc_memory memory;
    model_mpc_work work;
} model_mpc;

/* Put the controller in the state in which it was exported. */
void model_mpc_init(model_mpc *c);

/* Take y(t), just measured, and its reference; write the u(t) to apply.
 *
 * `applied` is what the manipulated inputs really were during the last sample. A null pointer, NaN
 * or an absurd value means that a reading is missing, that a measured input is unchanged, or that
 * u was applied as written. Only an output of weight 0 can do without a reference. */
int model_mpc_step(model_mpc *c, const model_real *y, const model_real *reference,
    const model_real *measured_inputs, const model_real *applied, model_real *u);

/* The same with previews: rows for y(t+1), y(t+2), ..., and rows of measured inputs from t on. The
 * last row holds for the rest of the horizon. */
int model_mpc_step_preview(model_mpc *c, const model_real *y, const model_real *reference,
    int reference_rows, const model_real *measured_inputs, int measured_rows,
    const model_real *applied, model_real *u);

/* Write how far unmeasured loads move each output by the end of the horizon. */
void model_mpc_load(const model_mpc *c, model_real *load);

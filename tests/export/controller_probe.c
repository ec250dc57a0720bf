/* Opens an exported controller, named "plant", to ctypes. */
#include "plant.c"

#include <stddef.h>
#include <string.h>

#define PLACE(field) \
    if (!strcmp(name, #field)) \
    return (long)offsetof(plant_mpc, field)

long probe_place(const char *name)
{
    PLACE(u_min);
    PLACE(u_max);
    PLACE(du_max);
    PLACE(move_weights);
    PLACE(u_target);
    PLACE(y_max);
    PLACE(plan);
    PLACE(prediction);
    PLACE(reading_age);
    PLACE(input_limits);
    PLACE(output_limits);
    PLACE(work.qp.hessian);
    PLACE(work.qp.gradient);
    PLACE(work.qp.lower);
    PLACE(work.qp.upper);
    PLACE(work.qp.down);
    PLACE(work.qp.up);
    PLACE(work.qp.rows);
    PLACE(work.qp.row_lower);
    PLACE(work.qp.row_upper);
    PLACE(work.qp.row_weight);
    PLACE(work.qp.step);
    return (long)sizeof(plant_mpc);
}

double probe_solve(plant_mpc *c)
{
    return (double)plant_qp_solve(&c->work.qp);
}

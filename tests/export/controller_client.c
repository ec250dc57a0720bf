/* Firmware for a controller named "plant". It closes the loop around the exported model, with every
 * kind of bad value on the way, and fails if a move is not finite or passes a limit. */
#include <math.h>
#include <stdio.h>

#include "plant.h"

static plant_mpc c;
static unsigned long seed = 1;

static plant_real uniform(void)
{
    seed = (seed * 1664525 + 1013904223) & 0xffffffff;
    return (plant_real)(seed >> 8) / (1 << 23) - 1;
}

static plant_real spoiled(plant_real value, int sample)
{
    const plant_real bad[] = {NAN, INFINITY, -INFINITY, -9999, 1e30f, 0, 3};
    const int pick = (int)((uniform() + 1) * 14);
    return sample >= 40 && sample < 110 && pick < 7 ? bad[pick] : value;
}

int main(void)
{
    plant_real u[PLANT_MPC_NU] = {0}, y[PLANT_NY] = {0}, applied[PLANT_MPC_NU];
    plant_real reference[3 * PLANT_NY], measured[3 * PLANT_NU], load[PLANT_NY];
    plant_state plant;
    int status = 0;

    plant_mpc_init(&c);
    plant_init(&plant, c.memory.observer.model.x);
    for (int t = 0; t < 150; ++t) {
        const plant_real move_weight = c.move_weights[0];
        for (int i = 0; i < PLANT_NY; ++i)
            y[i] = spoiled(y[i] + uniform() / 100, t);
        for (int i = 0; i < 3 * PLANT_NY; ++i)
            reference[i] = t % 4 ? uniform() : spoiled(uniform(), t);
        for (int j = 0; j < 3 * PLANT_NU; ++j)
            measured[j] = spoiled(uniform() / 10, t);
        for (int j = 0; j < PLANT_MPC_NU; ++j)
            applied[j] = spoiled(u[j], t);
        c.move_weights[0] = spoiled(move_weight, t);
        if (t % 3 == 0)
            status = plant_mpc_step_preview(&c, y, reference, 3, measured, 3, applied, u);
        else
            status = plant_mpc_step(&c, t % 7 ? y : NULL, reference, t % 5 ? measured : NULL, NULL,
                u);
        c.move_weights[0] = move_weight;
        for (int j = 0; j < PLANT_MPC_NU; ++j) {
            const int is_within = u[j] >= c.u_min[j] && u[j] <= c.u_max[j];
            if (!isfinite(u[j]) || !(is_within || status & PLANT_MPC_BAD_SETTING))
                return printf("sample %d: u = %g with the status %d\n", t, (double)u[j], status);
        }
        plant_mpc_load(&c, load);
        plant_step(&plant, c.memory.applied, y);
    }
    if (status & (PLANT_MPC_NO_PLAN | PLANT_MPC_BAD_SETTING | PLANT_MPC_STALE))
        return printf("it has not recovered: the status is %d\n", status);
    return 0;
}

/* Reads every input with a weight of its own, so that a field that moves changes the flight. */
#include "attitude_law.h"

struct gains { double kp[3], kd; };
struct state { double integral[3]; };

static const double default_kd = 4;
static const attitude_parameter table[] = {
    {"kp", "N m", 3, 1, NULL},
    {"kd", "N m s", 1, 1, &default_kd},
};

static int update(const attitude_input *now, const void *parameters, void *memory,
                  attitude_output *out)
{
    const struct gains *gains = parameters;
    struct state *state = memory;
    for (int i = 0; i < 3; i++) {
        double rest = now->calls + 2 * now->time + 3 * now->quaternion[i + 1]
                      + 4 * now->error_quaternion[i] + 5 * now->rate[i]
                      + 6 * now->reference_rate[i] + 7 * now->reference_acceleration[i]
                      + 8 * now->inertia[i][i] + 9 * now->wheel_momentum[i]
                      + 10 * now->shortfall[i] + 1e5 * now->magnetic_field[i] + 11 * now->sun[i];
        state->integral[i] += now->step * now->attitude_error[i];
        out->command[i] = -gains->kp[i] * now->attitude_error[i] - gains->kd * now->rate_error[i]
                          - 0.01 * state->integral[i] + 1e-4 * rest;
    }
    return 0;
}

static const attitude_law law = {
    .name = "released_law",
    .update = update,
    .needs = ATTITUDE_NEEDS_ATTITUDE | ATTITUDE_NEEDS_RATE | ATTITUDE_NEEDS_MAGNETIC_FIELD
             | ATTITUDE_NEEDS_SUN,
    .command = ATTITUDE_TORQUE,
    .memory_size = sizeof(struct state),
    .parameters = table,
    .parameter_count = sizeof table / sizeof table[0],
};
ATTITUDE_EXPORT(law);

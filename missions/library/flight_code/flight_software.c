/* Whole flight software: it detumbles with the rods, finds the stars, and points with the wheels.
 *
 * It reads a gyro, a magnetometer, a star tracker and the wheels' speeds, and commands each wheel
 * and each rod. The reference comes from the mission's guidance. flight_software.toml flies it.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "attitude_law.h"

typedef struct { double x, y, z; } vector;
typedef struct { double w; vector v; } quaternion;

static vector vector_at(const double *a) { return (vector){a[0], a[1], a[2]}; }
static vector times(double k, vector a) { return (vector){k * a.x, k * a.y, k * a.z}; }
static vector plus(vector a, vector b) { return (vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
static vector minus(vector a, vector b) { return (vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
static double dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

static vector cross(vector a, vector b)
{
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static vector apply(const double m[3][3], vector a)
{
    return (vector){dot(vector_at(m[0]), a), dot(vector_at(m[1]), a), dot(vector_at(m[2]), a)};
}

static quaternion quaternion_at(const double *q) { return (quaternion){q[0], vector_at(q + 1)}; }

static quaternion product(quaternion p, quaternion q)
{
    vector v = plus(plus(times(p.w, q.v), times(q.w, p.v)), cross(p.v, q.v));
    return (quaternion){p.w * q.w - dot(p.v, q.v), v};
}

/* Turn by a small angle about body axes. The Cayley form has unit length, and needs no root. */
static quaternion turned(quaternion q, vector angle)
{
    double square = dot(angle, angle) / 16, scale = 1 / (1 + square);
    return product(q, (quaternion){(1 - square) * scale, times(0.5 * scale, angle)});
}

/* Twice the vector part of the short turn from one attitude to another. */
static vector error_between(quaternion from, quaternion to)
{
    quaternion turn = product((quaternion){from.w, times(-1, from.v)}, to);
    return times(turn.w < 0 ? -2 : 2, turn.v);
}

static vector in_body(quaternion q, vector inertial)
{
    vector t = times(2, cross(inertial, q.v));
    return plus(plus(inertial, times(q.w, t)), cross(t, q.v));
}

struct gains {
    double rotor_inertia, detumble_gain, handover_rate, search_rate, slew_rate;
    double bandwidth, estimator_time, dumping_gain;
};

static const struct gains defaults = {0, 1e-4, 0.02, 0.008, 0.015, 0.25, 100, 2e-3};
static const attitude_parameter parameters[] = {
    {"rotor_inertia", "kg m^2", 1, 1, NULL},
    {"detumble_gain", "N m s", 1, 1, &defaults.detumble_gain},
    {"handover_rate", "rad/s", 1, 1, &defaults.handover_rate}, /* the wheels take over below it */
    {"search_rate", "rad/s", 1, 1, &defaults.search_rate},
    {"slew_rate", "rad/s", 1, 1, &defaults.slew_rate},
    {"bandwidth", "rad/s", 1, 1, &defaults.bandwidth},
    {"estimator_time", "s", 1, 1, &defaults.estimator_time},
    {"dumping_gain", "1/s", 1, 1, &defaults.dumping_gain},
};

struct report { double phase; vector bias; };
static const attitude_telemetry telemetry[] = { /* in the order of struct report */
    {"phase", "", 1},
    {"bias_estimate", "rad/s", 3},
};

enum { MAX_DEVICES = 8 };
enum phase { DETUMBLE, SEARCH, POINT };

struct set {
    int place;                  /* in now->actuators and out->devices */
    vector shares[MAX_DEVICES]; /* the pseudo-inverse of the axes */
};

struct state {
    int gyro, magnetometer, tracker; /* places in now->readings */
    struct set wheels, rods;
    enum phase phase;
    quaternion attitude;
    vector bias;
    double fix_time; /* of the last star fix */
    double tracked;  /* seconds of unbroken fixes, over which the bias has been learnt */
};

static int find_set(const attitude_input *now, const char *name, struct set *set)
{
    if ((set->place = attitude_find_actuator(now, name)) < 0) return 0;
    const attitude_actuator *actuator = &now->actuators[set->place];
    if (actuator->count > MAX_DEVICES) return 0;
    vector a = {0, 0, 0}, b = a, c = a; /* the rows of the sum of axis axis' */
    for (int i = 0; i < actuator->count; i++) {
        vector axis = vector_at(actuator->axes[i]);
        a = plus(a, times(axis.x, axis));
        b = plus(b, times(axis.y, axis));
        c = plus(c, times(axis.z, axis));
    }
    double determinant = dot(a, cross(b, c));
    for (int i = 0; i < actuator->count; i++) {
        vector axis = vector_at(actuator->axes[i]);
        vector row = {dot(cross(b, c), axis), dot(cross(c, a), axis), dot(cross(a, b), axis)};
        set->shares[i] = times(1 / determinant, row);
    }
    return determinant > 1e-6;
}

static int set_up(const attitude_input *now, struct state *s)
{
    s->gyro = attitude_find_reading(now, "gyro");
    s->magnetometer = attitude_find_reading(now, "magnetometer");
    s->tracker = attitude_find_reading(now, "star_tracker");
    return s->gyro >= 0 && s->magnetometer >= 0 && s->tracker >= 0
           && find_set(now, "wheels", &s->wheels) && find_set(now, "rods", &s->rods)
           && now->actuators[s->wheels.place].feedback;
}

/* Share a vector among the devices. At a limit all slow down together, which keeps its direction. */
static void command(const attitude_input *now, const struct set *set, vector wanted,
                    attitude_output *out)
{
    const attitude_actuator *actuator = &now->actuators[set->place];
    double *devices = out->devices[set->place], scale = 1;
    for (int i = 0; i < actuator->count; i++) {
        devices[i] = dot(set->shares[i], wanted);
        if (scale * fabs(devices[i]) > actuator->limits[i])
            scale = actuator->limits[i] / fabs(devices[i]);
    }
    for (int i = 0; i < actuator->count; i++) devices[i] *= scale;
}

/* A complementary filter: the gyro carries the attitude, and the stars correct it and the bias. */
static void estimate(const attitude_input *now, const struct gains *k, struct state *s, vector rate)
{
    const attitude_reading *stars = &now->readings[s->tracker];
    if (s->phase == POINT) s->attitude = turned(s->attitude, times(now->step, rate));
    if (s->phase == DETUMBLE || !stars->fresh) return;

    /* It starts quick and slows down as it learns, as a Kalman filter would. */
    double gap = stars->time - s->fix_time, pace = 1 / fmin(4 + s->tracked / 4, k->estimator_time);
    quaternion seen = turned(quaternion_at(stars->value), times(now->time - stars->time, rate));
    if (s->phase == SEARCH || gap > 10 || 2 * pace * gap > 1) { /* the first fix, or the first for long */
        s->attitude = seen;
        s->phase = POINT;
    } else {
        vector error = error_between(s->attitude, seen);
        s->attitude = turned(s->attitude, times(2 * pace * gap, error));
        s->bias = minus(s->bias, times(pace * pace * gap, error));
        s->tracked += gap;
    }
    s->fix_time = stars->time;
}

static vector wanted_rate(const attitude_input *now, const struct gains *k, const struct state *s)
{
    if (s->phase == SEARCH) { /* sweep the tracker round about x and y in turn, to clear the Earth */
        int about_x = (int)(now->time * k->search_rate / 5) % 2;
        return (vector){about_x * k->search_rate, !about_x * k->search_rate, 0};
    }
    vector error = error_between(quaternion_at(now->reference), s->attitude);
    vector closing = times(-k->bandwidth / 2, error);
    double square = dot(closing, closing);
    if (square > k->slew_rate * k->slew_rate) closing = times(k->slew_rate / sqrt(square), closing);
    return plus(closing, in_body(s->attitude, vector_at(now->inertial_reference_rate)));
}

static int update(const attitude_input *now, const void *values, void *memory, attitude_output *out)
{
    const struct gains *k = values;
    struct state *s = memory;
    if (now->calls == 0 && !set_up(now, s)) {
        snprintf(out->message, sizeof out->message, "%s",
                 "it needs sensors named gyro, magnetometer and star_tracker, and actuators named "
                 "wheels and rods, each of 3 to 8 devices that span three axes");
        return 1;
    }
    const attitude_reading *gyro = &now->readings[s->gyro];
    const attitude_reading *magnetometer = &now->readings[s->magnetometer];
    if (!gyro->valid) { /* with no rate, coast, and find the stars again afterwards */
        if (s->phase == POINT) s->phase = SEARCH;
        out->telemetry[0] = s->phase;
        return 0;
    }
    vector rate = minus(vector_at(gyro->value), s->bias), magnetic_torque;
    if (s->phase == DETUMBLE && dot(rate, rate) < k->handover_rate * k->handover_rate)
        s->phase = SEARCH;
    estimate(now, k, s, rate);

    if (s->phase == DETUMBLE) {
        magnetic_torque = times(-k->detumble_gain, rate);
    } else {
        const attitude_actuator *wheels = &now->actuators[s->wheels.place];
        vector stored = {0, 0, 0};
        for (int i = 0; i < wheels->count; i++)
            stored = plus(stored, times(wheels->feedback[i], vector_at(wheels->axes[i])));
        stored = times(k->rotor_inertia, stored);
        vector acceleration = times(2 * k->bandwidth, minus(wanted_rate(now, k, s), rate));
        vector gyroscopic = cross(rate, plus(apply(now->inertia, rate), stored));
        vector torque = plus(apply(now->inertia, acceleration), gyroscopic);
        command(now, &s->wheels, times(-1, torque), out); /* the body turns against the rotors */
        magnetic_torque = times(-k->dumping_gain, stored);
    }
    vector field = vector_at(magnetometer->value);
    if (magnetometer->valid && dot(field, field) > 0)
        command(now, &s->rods, times(1 / dot(field, field), cross(field, magnetic_torque)), out);

    struct report report = {s->phase, s->bias};
    memcpy(out->telemetry, &report, sizeof report);
    return 0;
}

static const attitude_law law = {
    .name = "flight_software",
    .update = update,
    .needs = ATTITUDE_NEEDS_READINGS,
    .command = ATTITUDE_DEVICES,
    .memory_size = sizeof(struct state),
    .parameters = parameters,
    .parameter_count = sizeof parameters / sizeof parameters[0],
    .telemetry = telemetry,
    .telemetry_count = sizeof telemetry / sizeof telemetry[0],
};
ATTITUDE_EXPORT(law);

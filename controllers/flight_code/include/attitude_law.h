/* The interface between attitude and a control law, or whole flight software, in C99 or C++.
 *
 * Numbers are SI and radians, and vectors are in body axes. A quaternion is {w, x, y, z}.
 * Version 2 only adds to the ends of version 1's structures, so libraries of both versions load.
 */
#ifndef ATTITUDE_LAW_H
#define ATTITUDE_LAW_H

#include <stddef.h>
#include <stdint.h>

#define ATTITUDE_LAW_VERSION 2

/* What a law reads. Until each has been measured, it is not called and the command is zero. */
#define ATTITUDE_NEEDS_ATTITUDE 1u
#define ATTITUDE_NEEDS_RATE 2u
#define ATTITUDE_NEEDS_MAGNETIC_FIELD 4u
#define ATTITUDE_NEEDS_SUN 8u

/* More that it may read. It does not wait for these. */
#define ATTITUDE_NEEDS_READINGS 16u
#define ATTITUDE_NEEDS_ORBIT 32u
#define ATTITUDE_NEEDS_FIELD_MODEL 64u
#define ATTITUDE_NEEDS_SUN_MODEL 128u

/* What its command is. */
#define ATTITUDE_TORQUE 0u /* N m */
#define ATTITUDE_DIPOLE 1u /* A m^2, for magnetorquers */
#define ATTITUDE_DEVICES 2u /* one number for each wheel, coil, valve and gimbal */

/* A sensor's last valid reading, as it gives it. */
typedef struct attitude_reading {
    const char *name;     /* as in the mission */
    const char *measures; /* "attitude", "rate", "magnetic_field", "sun" or "nadir" */
    const double *value;  /* a vector, a quaternion, or a number for each photodiode */
    int64_t length;       /* of value */
    int64_t valid;        /* the latest sample to arrive was valid; 0 until there is one */
    int64_t fresh;        /* value has arrived since the last call */
    double time;          /* when value was taken, which is before it arrived */
} attitude_reading;

/* A set of devices, as flight software believes it to be. */
typedef struct attitude_actuator {
    const char *name;        /* as in the mission */
    const char *type;        /* such as "reaction_wheels" */
    int64_t count;           /* of its devices */
    const double (*axes)[3]; /* of each; for a thruster, its torque while it is open */
    const double *limits;    /* of each one's command, or infinity */
    const double *feedback;  /* each wheel's speed or each gimbal's angle; else NULL */
} attitude_actuator;

/* What the spacecraft knows at one instant. A part that the law does not need is NaN. */
typedef struct attitude_input {
    int64_t calls; /* how many came before this one, since the mode began */
    double time;   /* since the run began */
    double step;   /* between calls */

    /* ATTITUDE_NEEDS_ATTITUDE */
    double quaternion[4];       /* turns body coordinates into inertial ones */
    double error_quaternion[4]; /* from the reference to the body, by the short way */
    double attitude_error[3];   /* twice the vector part of that */

    /* ATTITUDE_NEEDS_RATE */
    double rate[3];
    double rate_error[3]; /* rate less reference_rate */

    double reference_rate[3];
    double reference_acceleration[3]; /* an inertial derivative */
    double inertia[3][3];             /* nominal, with everything locked */
    double wheel_momentum[3];
    double shortfall[3]; /* the part of the last torque demand that limits cut off */

    double magnetic_field[3]; /* ATTITUDE_NEEDS_MAGNETIC_FIELD */
    double sun[3];            /* ATTITUDE_NEEDS_SUN: a unit vector */

    /* The mission's guidance, which needs no knowledge of the attitude. */
    double reference[4];
    double inertial_reference_rate[3];

    /* The onboard models, in inertial axes. */
    double position[3], velocity[3];   /* ATTITUDE_NEEDS_ORBIT */
    double inertial_magnetic_field[3]; /* ATTITUDE_NEEDS_FIELD_MODEL */
    double inertial_sun[3], sunlight;  /* ATTITUDE_NEEDS_SUN_MODEL; sunlight is 0 to 1 */

    /* ATTITUDE_NEEDS_READINGS, or ATTITUDE_DEVICES; otherwise both counts are 0. */
    const attitude_reading *readings;
    int64_t reading_count;
    const attitude_actuator *actuators;
    int64_t actuator_count;
} attitude_input;

typedef struct attitude_output {
    double command[3]; /* zero before each call */
    char message[200]; /* optional, with an error: what went wrong */

    /* With ATTITUDE_DEVICES, devices[k][i] commands device i of now->actuators[k]: a wheel's motor
     * torque, a coil's dipole, a valve's on-time or a gimbal's rate. Zero before each call.
     */
    double *const *devices;
    double *telemetry; /* all that the law declares, in order; it keeps its values between calls */
} attitude_output;

/* A key of the law's table in a mission file. */
typedef struct attitude_parameter {
    const char *name;
    const char *unit;       /* such as "N m s"; "" for none */
    uint32_t rows, columns; /* 1, 1 for a number; 3, 1 for a vector */
    const double *defaults; /* rows * columns numbers, or NULL if it must be given */
} attitude_parameter;

/* Numbers that become columns of the history. */
typedef struct attitude_telemetry {
    const char *name;
    const char *unit; /* SI; "" for none */
    uint32_t length;  /* 1 for a number, 3 for a vector, or any other for a list */
} attitude_telemetry;

typedef struct attitude_law {
    const char *name; /* its `type` in a mission file */

    /* Sets out->command and returns 0. Any other value ends the run with an error.
     *
     * `parameters` is the values of all the parameters as doubles, in order, row by row.
     * `memory` belongs to one run, and is zeroed whenever the law's mode begins. Keep all state
     * there: runs share static variables, and may be in several threads at once.
     */
    int (*update)(const attitude_input *now, const void *parameters, void *memory,
                  attitude_output *out);

    uint32_t needs;   /* ATTITUDE_NEEDS_..., joined by | */
    uint32_t command; /* ATTITUDE_TORQUE, ATTITUDE_DIPOLE or ATTITUDE_DEVICES */
    size_t memory_size;
    const attitude_parameter *parameters;
    size_t parameter_count;
    double period; /* the only one that it works at, or 0 if any will do */
    const attitude_telemetry *telemetry;
    size_t telemetry_count;
} attitude_law;

static inline int attitude_same_name(const char *a, const char *b)
{
    while (*a && *a == *b) a++, b++;
    return *a == *b;
}

/* These return the place of a name in now->readings or now->actuators, or -1. It holds for the run. */
static inline int attitude_find_reading(const attitude_input *now, const char *name)
{
    for (int i = 0; i < now->reading_count; i++)
        if (attitude_same_name(now->readings[i].name, name)) return i;
    return -1;
}

static inline int attitude_find_actuator(const attitude_input *now, const char *name)
{
    for (int i = 0; i < now->actuator_count; i++)
        if (attitude_same_name(now->actuators[i].name, name)) return i;
    return -1;
}

#ifdef __cplusplus
#define ATTITUDE_LINKAGE extern "C"
#else
#define ATTITUDE_LINKAGE
#endif

#if defined(_WIN32)
#define ATTITUDE_VISIBLE ATTITUDE_LINKAGE __declspec(dllexport)
#elif defined(__GNUC__)
#define ATTITUDE_VISIBLE ATTITUDE_LINKAGE __attribute__((visibility("default")))
#else
#define ATTITUDE_VISIBLE ATTITUDE_LINKAGE
#endif

/* End a library's source with ATTITUDE_EXPORT(its attitude_law);
 * To link several laws into one program, define ATTITUDE_NO_EXPORT.
 */
#ifdef ATTITUDE_NO_EXPORT
#define ATTITUDE_EXPORT(law) struct attitude_law
#else
#define ATTITUDE_EXPORT(law)                                                          \
    ATTITUDE_VISIBLE int attitude_law_version(void);                                  \
    ATTITUDE_VISIBLE const attitude_law *attitude_law_entry(void);                    \
    ATTITUDE_VISIBLE int attitude_law_version(void) { return ATTITUDE_LAW_VERSION; }  \
    ATTITUDE_VISIBLE const attitude_law *attitude_law_entry(void) { return &(law); }  \
    struct attitude_law
#endif

#endif

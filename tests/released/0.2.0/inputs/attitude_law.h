/* The interface between attitude and a control law in C99 or C++.
 *
 * Numbers are SI and radians, and vectors are in body axes. A quaternion is {w, x, y, z}.
 */
#ifndef ATTITUDE_LAW_H
#define ATTITUDE_LAW_H

#include <stddef.h>
#include <stdint.h>

#define ATTITUDE_LAW_VERSION 1

/* What a law reads. Until each has been measured, it is not called and the command is zero. */
#define ATTITUDE_NEEDS_ATTITUDE 1u
#define ATTITUDE_NEEDS_RATE 2u
#define ATTITUDE_NEEDS_MAGNETIC_FIELD 4u
#define ATTITUDE_NEEDS_SUN 8u

/* What its command is. */
#define ATTITUDE_TORQUE 0u /* N m */
#define ATTITUDE_DIPOLE 1u /* A m^2, for magnetorquers */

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
} attitude_input;

typedef struct attitude_output {
    double command[3]; /* zero before each call */
    char message[200]; /* optional, with an error: what went wrong */
} attitude_output;

/* A key of the law's table in a mission file. */
typedef struct attitude_parameter {
    const char *name;
    const char *unit;       /* such as "N m s"; "" for none */
    uint32_t rows, columns; /* 1, 1 for a number; 3, 1 for a vector */
    const double *defaults; /* rows * columns numbers, or NULL if it must be given */
} attitude_parameter;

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
    uint32_t command; /* ATTITUDE_TORQUE or ATTITUDE_DIPOLE */
    size_t memory_size;
    const attitude_parameter *parameters;
    size_t parameter_count;
    double period; /* the only one that it works at, or 0 if any will do */
} attitude_law;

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

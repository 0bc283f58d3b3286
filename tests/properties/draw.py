"""Seeded missions, drawn from all the blocks."""

import numpy as np
from scipy.spatial.transform import Rotation

STILL = Rotation.identity()


class Draw:
    """One mission for each seed, at any size and in any turned axes.

    `world` turns the inertial axes and `body` the body's. `plain` leaves out the orbit, `isotropic`
    whatever acts axis by axis, and `smooth` whatever switches or draws noise.
    """

    def __init__(
        self,
        seed,
        size=1.0,
        world=STILL,
        body=STILL,
        sign=1,
        plain=False,
        isotropic=False,
        smooth=False,
    ):
        self.rng, self.seed, self.size = np.random.default_rng(seed), seed, size
        self.world, self.body, self.sign = world, body, sign
        self.orbits = not plain and seed % 2 == 1
        self.isotropic, self.smooth = isotropic or smooth, smooth

    def chance(self, probability=0.5):
        return self.rng.random() < probability

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, **optional):
        return {key: value for key, value in optional.items() if self.chance()}

    def vectors(self, scale, count=()):
        return self.body.apply(scale * self.rng.normal(size=(*np.atleast_1d(count).astype(int), 3)))

    def turned(self, vectors):
        return self.body.apply(np.array(vectors, dtype=float))

    def attitude(self):
        turn = self.world * Rotation.from_rotvec(self.rng.normal(size=3)) * self.body.inv()
        return self.sign * turn.as_quat(scalar_first=True)

    def faults(self):
        faults = self.some(misalignment=self.vectors(0.01), scale_error=0.03)
        failure = {"time": self.rng.uniform(2, 15), "device": 2, "told": self.chance()}
        return faults | ({} if self.smooth else self.some(failures=[failure]))

    def wheels(self):
        size, count = self.size, int(self.rng.integers(4, 7))
        wheels = {
            "type": "reaction_wheels",
            "axes": self.vectors(1, count),
            "rotor_inertia": 0.02 * size,
        }
        wheels |= self.some(
            initial_speed=self.rng.uniform(-8, 8, count),
            viscous_friction=1e-3 * size,
            torque_lag=0.4,
        )
        if not self.smooth:
            wheels |= self.some(
                max_speed=10,
                max_torque=0.1 * size,
                coulomb_friction=3e-3 * size,
                saturation="clip",
                torque_resolution=1e-3 * size,
                bias_speed=3,
            )
        if not self.isotropic:
            wheels |= self.some(dynamic_imbalance=1e-5 * size)
            if "dynamic_imbalance" in wheels:
                wheels["harmonics"] = [{"order": 0.6, "torque": 1e-5 * size}]
                wheels["isolator"] = {"frequency": "3 rad/s", "damping": 0.2}
        return wheels | self.faults()

    def gyros(self):
        s, c = (2 / 3) ** 0.5, 3**-0.5
        return {
            "type": "cmgs",
            "axes": self.turned([[s, 0, c], [0, s, c], [-s, 0, c], [0, -s, c]]),
            "spin_axes": self.turned([[0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]]),
            "momentum": 3 * self.size,
            **({"dither": 0} if self.isotropic else self.some(max_gimbal_rate=0.3)),
        } | self.faults()

    def thrusters(self):
        faults = {} if self.isotropic else self.faults()  # a torque out of reach is cut by axes
        arms = np.repeat(np.roll(np.eye(3), 1, axis=1), 2, axis=0)
        pushes = np.repeat(np.roll(np.eye(3), 2, axis=1), 2, axis=0) * [
            [1],
            [-1],
            [1],
            [-1],
            [1],
            [-1],
        ]
        jets = {
            "type": "thrusters",
            "positions": self.turned(arms),
            "directions": self.turned(pushes),
        }
        return (
            jets | {"thrust": self.size} | self.some(min_pulse=0.013, specific_impulse=60) | faults
        )

    def actuator(self):
        def ideal():
            limit = {} if self.isotropic else self.some(max_torque=0.2 * self.size) | self.faults()
            return {"type": "ideal_torque"} | limit

        return self.pick(
            self.wheels, self.wheels, self.gyros, ideal, ideal if self.smooth else self.thrusters
        )()

    def controller(self, actuator):
        size = self.size
        laws = [
            {
                "type": "pd",
                "kp": 0.4 * size,
                "kd": 3 * size,
                "error": self.pick("mrp", "quaternion"),
            },
            {"type": "pd", "natural_frequency": 0.2, "damping": 0.8}
            | self.some(feedforward=False, max_rate=0.05),
            {"type": "lqr", "max_angle": 1, "max_rate": 0.2, "max_torque": 0.3 * size},
            {"type": "constant", "torque": self.vectors(0.01 * size)},
        ]
        laws.append({"type": "sum_of_laws", "laws": [laws[0], laws[3]]})
        if not self.isotropic:
            laws.append({"type": "pid", "kp": 0.4 * size, "kd": 3 * size, "ki": 0.01 * size})
            if actuator["type"] == "thrusters":
                laws += [{"type": "deadband", "deadband": 0.02}] * 3
        kind = self.pick("notch", "low_pass")
        return self.pick(*laws) | self.some(
            delay=0.2, period=0.4, filters=[{"type": kind, "frequency": "0.8 Hz"}]
        )

    def guidance(self):
        def slewing():
            return {"max_acceleration": 0.01, "max_rate": 0.08}

        choices = [
            {"type": "inertial", "attitude": self.attitude()},
            {"type": "slew", "attitude": self.attitude(), **slewing()},
            {
                "type": "schedule",
                "targets": [{"time": t, "attitude": self.attitude()} for t in (1, 9)],
                **slewing(),
            },
            {"type": "spin", "axis": self.vectors(1), "rate": 0.05},
        ]
        orbital = [
            {"type": "nadir"},
            {"type": "sun", "axis": self.vectors(1)},
            {"type": "ground_target", "latitude": 0.5, "longitude": 1, "axis": self.vectors(1)},
            {
                "type": "pointing",
                "toward": "velocity",
                "axis": "x",
                "secondary": "sun",
                "secondary_axis": "z",
            },
        ]
        chosen = self.pick(*(orbital * 2 if self.orbits else []), *choices)
        if self.smooth or self.isotropic or self.seed % 4 == 1:
            return chosen
        place = {"latitude": 0.5, "longitude": 1}
        return {
            "nadir": {"type": "nadir", "geodetic": True, "yaw_steering": True},
            "ground_target": {"type": "strip", "start": 5, "end_latitude": 0.51, "end_longitude": 1}
            | place,
            "sun": {"type": "imaging", "targets": [place], **slewing()},
        }.get(chosen["type"], chosen)

    def sensing(self):
        tables = self.sound_sensing()
        if self.isotropic or self.smooth or "estimator" not in tables:
            return tables
        rng, (gyro, *others) = self.rng.spawn(1)[0], tables["sensors"]  # the other draws stay
        kind = ("silent", "stuck", "offset", "noisy")[rng.integers(4)]
        failure = {"time": 4, "stop": 6, "kind": kind, "offset": 1e-3}
        gyros = [gyro | {"averaging": True, "bandwidth": "2 Hz", "failures": [failure]}]
        if self.orbits:
            others.append({"type": "photodiodes", "noise": 0.01, "albedo": 0.3})
            tables["onboard"] = {"clock_error": 3}
        if tables["estimator"]["type"] == "mekf":
            gyros = gyros[: rng.integers(2)]
            paths = ["gyro.scale_error"] * len(gyros) + ["magnetometer.bias"] * self.orbits
            tables["estimator"] |= {"calibrate": paths, "adaptive": bool(rng.integers(2))}
        return tables | {"sensors": gyros + others}

    def sound_sensing(self):
        noise = 0 if self.isotropic else 1
        sensors = [
            {"type": "gyro", "angle_random_walk": 1e-4 * noise, "bias": self.vectors(1e-4)}
            | self.some(delay=0.2, bias_instability=1e-5 * noise),
            {"type": "star_tracker", "noise": 1e-4 * noise}
            | self.some(period=0.6, misalignment=self.vectors(1e-3)),
        ]
        if not self.orbits:
            filtered = not self.isotropic and self.chance()
            return (
                {"sensors": sensors, "estimator": {"type": "mekf"}}
                if filtered
                else {"sensors": sensors[: self.rng.integers(3)]}
            )
        vectors = [
            {"type": kind, "noise": sigma * noise}
            for kind, sigma in (
                ("magnetometer", 1e-7),
                ("horizon_sensor", 1e-3),
                ("sun_sensor", 1e-3),
            )
        ]
        return {
            "sensors": [sensors[0], *vectors],
            "estimator": {"type": self.pick("mekf", "triad", "quest")},
        }

    def surroundings(self):
        size = self.size
        window = {} if self.smooth else self.some(start=3.33, stop=11.11)
        torques = [{"type": "constant_torque", "torque": self.vectors(2e-3 * size)} | window][
            : self.rng.integers(2)
        ]
        if not self.orbits:
            return {"disturbances": torques}
        orbit = self.pick(
            {
                "type": "kepler",
                "altitude": 9e5,
                "eccentricity": 0.05,
                "inclination": 1.1,
                "j2": self.chance(),
            },
            {"type": "state", "position": [7e6, 0, 1e5], "velocity": [0, 5e3, 5.7e3]},
            {"type": "sun_synchronous", "altitude": 4e5, "ltan": "10:30"},
        )
        on_panels = () if self.smooth else ("drag", "solar_pressure")  # a kink when one is edge-on
        torques += [{"type": kind} for kind in ("gravity_gradient", *on_panels)]
        torques.append({"type": "residual_dipole", "dipole": self.vectors(5 * size)})
        if not self.smooth:  # a kink where the field reverses
            rods = {"axes": self.turned(np.eye(3)[:2]), "volume": 1e-5 * size, "coercivity": 10}
            torques.append({"type": "hysteresis_rods", "remanence": 0.02, "saturation": 0.1} | rods)
        return {"orbit": orbit, "disturbances": torques}

    def add_moving_parts(self, tables):
        self.rng, kept, size = np.random.default_rng([self.seed, 1]), self.rng, self.size
        own = self.body.as_matrix() * [0.4, 0.1, 0.45] * size @ self.body.as_matrix().T

        def body(name, **keys):
            place = {key: self.vectors(0.4) for key in ("hinge", "center_of_mass", "axis")}
            return (
                {"type": "hinged_body", "name": name, "mass": size, "inertia": own} | place | keys
            )

        spring = {"stiffness": 0.3 * size, "viscosity": 0.02 * size, "initial_angle": 0.3}
        slosh = {"mass": 2 * size, "viscosity": 0.01 * size}
        slider = {"position": self.vectors(0.2), "axis": self.vectors(1), "stiffness": size}
        bob = {"pivot": self.vectors(0.2), "direction": self.vectors(1), "length": 0.3}
        tables["spacecraft"]["mass"] = 50 * size
        tables["appendages"] += [
            body("wing", drive={"rate": 0.05}),
            body(
                "tip", parent="wing", **spring, **{} if self.smooth else {"release": 3, "latch": 0}
            ),
            {"type": "spring_slosh"} | slosh | slider,
            {"type": "pendulum_slosh"} | slosh | bob,
        ]
        push = {"force": self.vectors(0.1 * size), "position": self.vectors(0.1)}
        tables["disturbances"] = [
            *tables.get("disturbances", []),
            {"type": "constant_force"} | push,
        ]
        burn = {"thrust": 0.5 * size, "direction": self.vectors(1), "position": self.vectors(0.05)}
        tables["burns"] = [burn | {"start": 4, "duration": 10, "specific_impulse": 1}]
        if self.orbits and not self.smooth:  # its tables start afresh at the end of a substep
            tables.pop("onboard", None)
            tables["orbit"] = tables["orbit"] | {"coupled": True}
        self.rng = kept

    def add_planning(self, tables):
        """It draws nothing, so that the other draws stay."""
        limits = {"max_acceleration": 0.02, "max_jerk": 0.05, "margin": 0.2}
        later = {
            "name": "second",
            "guidance": {"type": "spin", "axis": self.turned([1, 2, 3]), "rate": 0.02},
        }
        tables["modes"] = [{"name": "first", "until": {"after": 3}}, later | {"approach": limits}]
        if self.orbits:
            tables["keep_out"] = [{"axis": "x", "toward": "sun", "angle": 0.2, "modes": "second"}]
        if "max_torque" in (wheels := tables["actuators"][0]) and "rotor_inertia" in wheels:
            wheels["allocation"] = "envelope"

    def tables(self):
        rng, size = self.rng, self.size
        axes = (self.body * Rotation.from_rotvec(rng.normal(size=3))).as_matrix()
        craft = {"inertia": axes * rng.uniform(8, 15, 3) * size @ axes.T}
        if self.orbits:
            craft |= {"box": np.array([1, 2, 1.5]), "center_of_mass": [0.02, 0, 0.05]}
        appendages = [
            {
                "type": "flexible_modes",
                "frequency": "[0.2, 0.45] Hz",
                "damping": 0.02,
                "coupling": self.vectors(0.5 * size**0.5, 2),
            },
            {"type": "damper", "inertia": 0.5 * size, "viscosity": 0.1 * size},
        ]
        actuator = self.actuator()
        tables = {
            "duration": 20,
            "step": 0.2,
            "seed": self.seed,
            "spacecraft": craft,
            "initial": {"attitude": self.attitude(), "rate": self.vectors(0.08)},
            "actuators": [actuator],
            "appendages": [one for one in appendages if self.chance()],
            "controller": self.controller(actuator),
            "guidance": self.guidance(),
            **self.sensing(),
            **self.surroundings(),
        }
        if self.seed % 5 == 2:
            self.add_moving_parts(tables)
        if self.chance(0.4):
            tables["modes"] = [
                {"name": "first", "until": {"after": 8}},
                {"name": "second", "guidance": self.guidance()},
            ]
        if self.seed % 4 == 0 and not self.smooth:
            self.add_planning(tables)
        if self.orbits and not self.smooth and self.seed % 4 == 3:
            tables["actuators"].append(
                {"type": "magnetorquers", "max_dipole": 50 * size, "duty_cycle": 0.7}
            )
            first = {"name": "detumble", "controller": {"type": "bdot"}, "until": {"after": 3}}
            second = {
                "name": "coils",
                "controller": {"type": "magnetic_lqr"},
                "guidance": {"type": "nadir"},
                "until": {"after": 3},
            }
            dumping = {"dumping": {}} if actuator["type"] == "reaction_wheels" else {}
            slow_to_design = [second] if self.seed == 63 else []
            tables["modes"] = [first, *slow_to_design, {"name": "point"} | dumping]
            if self.seed % 8 == 7:
                safe = {"name": "safe", "controller": {"type": "sun_acquisition"}}
                safe |= {"actuator": self.pick("magnetorquers", actuator["type"])}
                split = {"x": "magnetorquers", "y": actuator["type"], "z": "magnetorquers"}
                law = {"type": "pd", "kp": 1e-6 * size, "kd": 1e-3 * size}
                biased = {"name": "split", "actuator": split, "controller": law}
                tables["modes"][1:1] = [one | {"until": {"after": 3}} for one in (safe, biased)]
                tables["power"] = {"arrays": [{"area": 1, "normal": "z", "efficiency": 0.3}]}
                tables["angles"] = [{"name": "to_limb", "axis": "x", "toward": "limb"}]
        return tables

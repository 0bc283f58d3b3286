"""Single-gimbal control-moment gyros."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators import cmg_kernels as kernels
from attitude.actuators.actuator import Actuator
from attitude.actuators.device_inputs import DeviceInputs
from attitude.actuators.layout import (
    FLAT,
    across,
    axes_key,
    check_span,
    directions_key,
    shares,
    unit_axes,
)
from attitude.actuators.ratings import Capacity, Radii, Ratings
from attitude.engine import Phase, Plan, Port
from attitude.engine.directions import greatest_on_sphere
from attitude.engine.paces import Pace
from attitude.engine.signals import stem_of
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array


class CMGs(signatures.CMGs, Actuator, type_name="cmgs"):
    """Rotors at constant speed on single gimbals, steered by a singularity-robust inverse.

    Gimbal rates are held for a step. The inertia of gimbals and rotors counts as the body's.
    """

    stores_momentum = True
    device_name = "gyro"
    linear_caveat = "The gimbals' travel: the steering is that of their initial angles."

    axes = axes_key("Gimbal axes in the body. A pyramid has four about +z.").default("pyramid")
    cant = keys.number(
        "rad", "A pyramid's angle from +z. The default is 54.74 deg.", at_least=0
    ).optional()
    spin_axes = directions_key(
        "Each rotor's axis at zero gimbal angle, normal to its gimbal axis. The default is along "
        "z x gimbal axis, or x for a gimbal along z; a pyramid's momenta then cancel."
    ).derived()
    momentum = keys.per_device("N m s", "Of each rotor.", above=0, also=["N m s rad"]).plausible(
        5, "mNms", per_inertia=True
    )
    max_gimbal_rate = (
        keys.per_device(
            "rad/s", "All gimbals slow down together, which keeps the torque's direction.", above=0
        )
        .optional()
        .plausible(8, "deg/s")
    )
    initial_angle = keys.per_device("rad", "Of the gimbals, right-handed.").default(0)
    singularity_damping = keys.number(
        "", "More gives slower gimbals near a singularity, and a larger torque error.", above=0
    ).default(0.003)
    dither = keys.number(
        "", "Shakes the gimbals out of a singularity. At 0 they may lock.", at_least=0, at_most=0.4
    ).default(0.3)

    def check(self) -> None:
        axes = unit_axes(self.axes, self.cant)
        self.derive(axes=axes, spin_axes=self._spin_axes(axes))
        self.spread(len(axes), "gyro", "momentum", "max_gimbal_rate", "initial_angle")
        self.check_faults(len(axes))

    def _spin_axes(self, axes: Array) -> Array:
        if "spin_axes" not in self.given:
            return across(axes)
        if (spins := self.spin_axes).shape != axes.shape:
            raise InputError(
                f"has {len(spins)} directions for {len(axes)} gyros; give one for each", "spin_axes"
            )
        along = (spins * axes).sum(axis=1, keepdims=True)
        if abs(along).max() > 10 * FLAT:
            index = int(abs(along).argmax())
            raise InputError(
                f"{shown(spins[index].round(4))} is not perpendicular to its gimbal axis, "
                f"{shown(axes[index].round(4))}; make them perpendicular",
                f"spin_axes.{index}",
            )
        spins = spins - along * axes
        return spins / np.linalg.norm(spins, axis=1, keepdims=True)

    def ratings(self, craft: Any) -> Ratings:
        rate = math.inf if self.max_gimbal_rate is None else self.max_gimbal_rate
        return Ratings(
            torque=GimbalCapacity(self.momentum * rate),
            momentum=GimbalCapacity(self.momentum, self.axes),
            caveat="are credited with one rotor's momentum and torque, which a pyramid has in "
            "every direction before a singularity",
        )

    def device_inputs(self, craft: Any) -> DeviceInputs:
        return DeviceInputs("gimbal rate", "rad/s", self.axes, self.max_gimbal_rate)

    def torque_share(self, craft: Any, commands: Array) -> float | None:
        """Return that of max_gimbal_rate, with the gimbals at their initial angles."""
        if self.max_gimbal_rate is None:
            return None
        cosine, sine = (self.momentum * part(self.initial_angle) for part in (np.cos, np.sin))
        columns = cosine * np.cross(self.axes, self.spin_axes).T - sine * self.spin_axes.T
        return float((abs(commands @ shares(columns.T).T) / self.max_gimbal_rate).max())

    def initial_momentum(self) -> Array:
        cosine, sine = (self.momentum * part(self.initial_angle) for part in (np.cos, np.sin))
        return cosine @ self.spin_axes + sine @ np.cross(self.axes, self.spin_axes)

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        # The rotors' own spin energy is constant, and without their inertia it is not known.
        own = f"{stem_of(self.name)}_cmg_momentum"
        return history[own if own in history else "cmg_momentum"], 0.0

    def check_three_axes(self) -> None:
        if len(self.axes) < 3:
            raise InputError(
                f"the gyros on {shown(self.axes.round(4))} give no torque about some axis at "
                "every moment; fit three or more",
                "axes",
            )
        check_span(np.vstack([self.spin_axes, np.cross(self.axes, self.spin_axes)]), "gyros")

    def install(self, plan: Plan, port: Port, nominal: Self) -> None:
        spins = self.mounted(self.spin_axes) * self.momentum[:, None]
        known_spins = nominal.spin_axes * nominal.momentum[:, None]
        sides = np.cross(self.mounted(self.axes), spins)
        known_sides = np.cross(nominal.axes, known_spins)
        limits = np.full(len(spins), math.inf)
        if self.max_gimbal_rate is not None and not plan.linear:
            limits = self.max_gimbal_rate
        gyros = [
            kernels.CMG(
                gain=1 + self.scale_error[i],
                spin=spins[i],
                side=sides[i],
                known_spin=known_spins[i],
                known_side=known_sides[i],
                max_rate=limits[i],
                gimbal=plan.state(self.initial_angle[i]),
            )
            for i in range(len(spins))
        ]
        own = kernels.CMGCluster(
            port=port,
            gyros=gyros,
            unit_momentum=nominal.momentum.mean(),
            total_momentum=self.momentum.sum(),
            damping=nominal.singularity_damping,
            dither=0 if plan.linear else nominal.dither,
            paced=plan.scenario.substeps is None,
            least_margin=math.inf,
            saturated=plan.flag(f"{self.name} saturated at max_gimbal_rate"),
            singular=plan.flag(f"{self.name} came near a singularity"),
        )
        self.add_failures(plan, gyros)
        self.feed_back(plan, [gyro.gimbal for gyro in gyros], "value")
        plan.add(Phase.PUBLISH, kernels.publish_cmgs, own)
        plan.add(Phase.DRIVE, kernels.steer_gimbals, own)
        plan.add(Phase.HOLD, kernels.turn_gimbals, own)
        plan.add(Phase.FORCE, kernels.cmg_torque, own)
        plan.add(Phase.OBSERVE, kernels.report_cmgs, own)
        plan.paces.append(Pace(lambda: max(abs(one.rate) for one in gyros), "max_gimbal_rate"))
        self._record(plan, own, gyros)

    def _record(self, plan: Plan, own: kernels.CMGCluster, gyros: list[kernels.CMG]) -> None:
        limits = tuple({gyro.max_rate for gyro in gyros} - {math.inf})
        self.record(plan, "gimbal_angle", gyros, "angle", "rad", title="Gimbal angle", onboard=True)
        self.record(plan, "gimbal_rate", gyros, "rate", "rad/s", title="Gimbal rate", limits=limits)
        self.record(plan, "cmg_momentum", own, "momentum", "N m s")
        self.record(
            plan, "singularity_margin", own, "margin", "", title="Singularity margin", onboard=True
        )

        def report(summary: dict[str, Any]) -> None:
            least, peak = "least_singularity_margin", "peak_gimbal_rate"
            summary[least] = min(own.least_margin, summary.get(least, math.inf))
            summary[peak] = max(own.peak_rate, summary.get(peak, 0.0))

        plan.reporters.append(report)


@dataclass(eq=False)
class GimbalCapacity(Capacity):
    """What the weakest gyro has. The limit itself depends on the gimbals' angles."""

    each: Array
    axes: Array | None = None  # of the gimbals, for the outer envelope of the momentum

    def radius(self) -> float:
        return float(self.each.min())

    def radii(self) -> Radii:
        if (axes := self.axes) is None:
            return super().radii()

        def shortness(directions: Array) -> Array:  # each rotor leans as far as its gimbal lets it
            return -np.linalg.norm(np.cross(directions[..., None, :], axes), axis=-1) @ self.each

        return Radii(self.radius(), -greatest_on_sphere(shortness))

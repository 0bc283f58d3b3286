"""A rigid body on a hinge: a panel, a wing, a boom or an antenna."""

import math
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.appendages.moving_part import MovingPart
from attitude.block import Block, table
from attitude.engine import Phase, Plan, Vector, rotate
from attitude.engine.bus import Call
from attitude.engine.paces import Pace
from attitude.environment.surroundings import use
from attitude.errors import InputError, located, shown
from attitude.inertia import read_inertia
from attitude.inputs.quantities import Array
from attitude.multibody import joints
from attitude.multibody.dynamics import place_parts
from attitude.multibody.poses import Freedom, Pose
from attitude.multibody.structure import Structure, from_reference, limb_of, tree_of
from attitude.multibody.tree import Hinge

ANGLE_STRIDE = math.radians(30)  # between the poses of a turning joint that are analyzed


class JointDrive(signatures.JointDrive, Block):
    """An ideal motor, which gives whatever torque the joint's motion takes."""

    rate = keys.number("rad/s", "A steady rate against the parent.").optional()
    toward = keys.choice("In place of rate: what to turn `normal` toward.", "sun").optional()
    normal = keys.direction("The side that should face it, with every angle zero.").optional()
    max_rate = keys.number("rad/s", "The fastest that it tracks.", above=0).optional()

    def check(self) -> None:
        if (self.rate is None) == (self.toward is None):
            problem = "is missing" if self.rate is None else "cannot go with toward"
            raise InputError(f'{problem}; give either a rate or toward = "sun"', "rate")
        for name in ("normal", "max_rate"):
            if self.toward is None and name in self.given:
                raise InputError("is for tracking, and this drive has a rate; remove it", name)
            if self.toward is not None and name not in self.given:
                raise InputError(f"is missing; give {self.arguments[name].outline()}", name)


class HingedBody(signatures.HingedBody, MovingPart):
    """A rigid body on a hinge. Its geometry is given in the pose with every joint angle zero."""

    carries = True

    inertia = keys.inertia("About its own centre of mass, in body axes.")
    center_of_mass = keys.vector("m", "From the body origin.").plausible(200, "mm")
    hinge = keys.vector("m", "A point on the axis, from the body origin.").plausible(200, "mm")
    axis = keys.direction("The angle is right-handed about it.")
    parent = keys.text("The hinged body that it rides on. The default is the hub.").optional()
    stiffness = keys.number("N m/rad", "Of the spring.", at_least=0, also=["N m"]).default(0)
    viscosity = keys.number(
        "N m s", "Torque for each rad/s against the parent.", at_least=0, also=["N m s/rad"]
    ).default(0)
    rest_angle = keys.number("rad", "Where the spring gives no torque.").default(0)
    initial_angle = keys.number("rad", "Against the parent.").default(0)
    initial_rate = keys.number("rad/s", "Against the parent.").default(0)
    drive = table(JointDrive, "In place of a spring: a steady rate, or Sun tracking.").optional()
    release = keys.number("s", "The joint is locked until then.", at_least=0).default(0)
    latch = keys.number("rad", "The joint locks for good on reaching this angle.").optional()

    own_inertia: Array
    across: Array  # crosses the axis with a vector

    def check(self) -> None:
        across = np.cross(np.eye(3), self.axis)
        self.derive(own_inertia=np.array(read_inertia(self.inertia)), across=across)
        arm = across @ (self.center_of_mass - self.hinge)
        moment = self.axis @ self.own_inertia @ self.axis + self.mass * arm @ arm
        if moment <= 1e-12 * np.trace(self.own_inertia):
            raise InputError("is zero about the hinge; give the body some, in kg m^2", "inertia")
        for name in ("stiffness", "viscosity", "rest_angle") if self.drive else ():
            if getattr(self, name):
                raise InputError(
                    "does nothing on a driven joint; remove it, or put the spring on a second "
                    "hinged_body with this one as its parent",
                    name,
                )
        steady = self.drive is not None and self.drive.rate is not None
        if self.initial_rate and (self.release or steady or self.latch == self.initial_angle):
            reason = "its drive sets the rate" if steady else "the joint starts locked"
            raise InputError(f"is {self.initial_rate:g}, but {reason}; remove it", "initial_rate")
        normal = self.drive.normal if self.drive else None
        if normal is not None and np.linalg.norm(np.cross(self.axis, normal)) < 1e-6:
            raise InputError(
                f"{shown(normal)} is along the axis, so turning does not move it; give the "
                "direction that the cells face",
                "drive.normal",
            )

    def modelled_effects(self) -> dict[str, bool]:
        return {"hinged bodies": True, "friction and backlash in joints": False}

    def nonlinear_effects(self) -> list[str]:
        turns = self.drive is not None and self.drive.rate != 0
        if self.latch == self.initial_angle:
            return []
        if turns or self.release or self.latch is not None:
            return ["the passage from pose to pose, and its loads on other joints"]
        return ["large swings"] * (self.drive is None)

    def is_driven(self) -> bool:
        return self.drive is not None and self.drive.rate != 0 and self.latch is None

    def posing(self, plan: Plan) -> list[Call]:
        hinge, tree = plan.shared(Structure).hinges[self.name], tree_of(plan)
        hinge.angle.value = self.design_angle
        if self.drive is None or tree is None or not self.is_driven():
            return []
        drive = joints.IdealDrive(
            hinge=hinge,
            place=place_parts.on(tree),
            initial_angle=self.initial_angle,
            release=self.release,
            rate=self.drive.rate or 0.0,
            normal=np.zeros(3) if self.drive.normal is None else self.drive.normal,
        )
        return [joints.pose_drive.on(drive)]

    def switch_times(self) -> list[float]:
        return [self.release]

    def snapshots(self, start: float, stop: float, brief: bool) -> list[tuple[str, Self]]:
        first, latch, drive = self.initial_angle, self.latch, self.drive
        if latch == first or (drive is not None and drive.rate == 0):
            return [("", self)]
        if start < self.release:
            return [self._frozen("held at", first, latch=first)]
        latched = [] if latch is None else [self._frozen("latched at", latch, latch=latch)]
        if drive is not None and drive.rate is not None:
            return self._turning(
                drive.rate, start, stop, latched, ANGLE_STRIDE * (3 if brief else 1)
            )
        if drive is not None and brief:
            return [self._frozen("tracking at", one) for one in (first, first + math.pi / 2)]
        if drive is not None:
            angles = [first, *self._sunward_angles(drive.normal)]
            stuck = [self._frozen("rate-limited at", one, latch=one) for one in angles]
            return [self._frozen("tracking at", one) for one in angles] + stuck + latched
        if latch is None:
            return [("free" * bool(self.release), self.replace(release=None))]
        way = np.linspace(first, latch, 3 * (start == self.release))
        swinging = [self._frozen("swinging through", one, rest_angle=one) for one in way]
        if not self.stiffness or (self.rest_angle - latch) * (latch - first) <= 0:  # it may stay
            swinging.append(self._frozen("free at", self.rest_angle if self.stiffness else first))
        return latched + swinging

    def _frozen(self, words: str, angle: float, **changes: float) -> tuple[str, Self]:
        plain = {"release": None, "latch": None, "initial_rate": None, "initial_angle": angle}
        return f"{words} {round(math.degrees(angle), 1) + 0:g} deg", self.replace(**plain | changes)

    def _turning(
        self, rate: float, start: float, stop: float, latched: list, stride: float
    ) -> list:
        first, last = (self.initial_angle + rate * (time - self.release) for time in (start, stop))
        if (
            self.latch is None
            or not 0 < (self.latch - self.initial_angle) / rate < stop - self.release
        ):
            latched = []
        elif (last := self.latch) * rate <= first * rate:
            return latched
        sweep = min(abs(last - first), math.tau - stride)
        count = 1 + math.ceil(sweep / stride - 1e-9) * (sweep > 1e-3)
        angles = np.linspace(first, first + math.copysign(sweep, rate), count)
        return [self._frozen("at", one) for one in angles] + latched

    def _sunward_angles(self, normal: Any) -> list[float]:
        """Return a whole turn, in an order in which wings on parallel axes face the same way."""
        way = math.copysign(1, self.axis[abs(self.axis).argmax()])
        across = np.cross(way * self.axis, np.eye(3)[abs(self.axis).argmin()])
        first = math.atan2(self.axis @ np.cross(normal, across), normal @ across)
        return [
            (first + way * one + 1e-9) % math.tau - 1e-9 for one in np.arange(0, 6, ANGLE_STRIDE)
        ]

    @property
    def design_angle(self) -> float:
        """The angle at which flight software and linear models take it."""
        if self.release:
            return self.initial_angle
        if self.latch is not None:
            return self.latch
        return self.rest_angle if self.stiffness else self.initial_angle

    def rides_on(self) -> str | None:
        return self.parent

    def pose(self, parent: Pose, at_start: bool, thrust: Array | None) -> Pose:
        return self.pose_at(parent, self.initial_angle if at_start else self.design_angle)

    def pose_at(self, parent: Pose, angle: float) -> Pose:
        across = self.across
        own = np.eye(3) + math.sin(angle) * across + (1 - math.cos(angle)) * across @ across
        turn, axis = parent.turn @ own, parent.turn @ self.axis
        hinge = parent.shift + parent.turn @ self.hinge
        shift, freedoms = hinge - turn @ self.hinge, parent.freedoms
        if self.drive is None:
            sweep = -parent.turn @ across @ (hinge @ parent.turn)  # hinge x axis
            freedoms += (Freedom(axis, sweep, self.stiffness, self.viscosity),)
        center, inertia = shift + turn @ self.center_of_mass, turn @ self.own_inertia @ turn.T
        return Pose(self.mass, center, inertia, freedoms, turn, shift)

    def install(self, plan: Plan) -> None:
        steady_rate = (self.drive and self.drive.rate) or 0.0
        tracks = self.drive is not None and self.drive.toward is not None
        locked = bool(self.release) or self.latch == self.initial_angle
        angle, rate = self.initial_angle, 0.0 if locked else steady_rate or self.initial_rate
        if plan.linear:
            angle, rate, locked = self.design_angle, 0.0, locked or self.latch is not None
        varies = not locked and (tracks or self.drive is None)
        states = self.coordinate(plan, (angle, rate), ("angle", "rate"), varies)
        hinge = plan.shared(Structure).hinges[self.name] = Hinge(
            parent=limb_of(plan, self.parent),
            angle=states[0],
            rate=states[1],
            mass=self.mass,
            stiffness=self.stiffness,
            viscosity=self.viscosity,
            rest_angle=self.rest_angle,
            free=not locked and self.drive is None,
            home_axis=self.axis,
            home_hinge=from_reference(plan, self.hinge),
            home_center=from_reference(plan, self.center_of_mass),
            home_inertia=self.own_inertia,
        )
        if plan.linear and steady_rate and not locked:
            plan.shared(Structure).turning.append((hinge.rate, steady_rate))
        key = "drive.rate" if steady_rate else "initial_rate"
        plan.paces.append(Pace(lambda: 2 * abs(hinge.rate.value), key))
        plan.signal(self.column("angle"), hinge.angle, "value", "rad", title="Joint angle")
        plan.signal(self.column("rate"), hinge.rate, "value", "rad/s")
        mechanism = joints.Mechanism(
            tree=tree_of(plan),
            hinge=hinge,
            release=self.release,
            passive=self.drive is None,
            starting_rate=steady_rate if self.release else 0.0,
            latch=self.latch or 0.0,
            side=0.0 if self.latch is None else np.sign(self.latch - self.initial_angle),
            latched=self.latch == self.initial_angle,
        )
        if not plan.linear and (self.release or mechanism.side):
            self._install_mechanism(plan, mechanism)
        if tracks and (varies or not plan.linear):
            self._install_tracking(plan, mechanism)

    def _install_mechanism(self, plan: Plan, mechanism: joints.Mechanism) -> None:
        plan.add(Phase.HOLD, joints.release_joint, mechanism)
        if mechanism.side or mechanism.starting_rate:
            plan.add(Phase.SETTLE, joints.engage_joint, mechanism)
        if mechanism.side:
            plan.add(Phase.GUARD, joints.guard_latch, mechanism)

        def report(summary: dict[str, Any]) -> None:
            if self.release and mechanism.released:
                summary["events"].append({"time": self.release, "text": f"{self.name} released"})
            if mechanism.side and mechanism.latched:
                text = f"{self.name} latched at {abs(math.degrees(mechanism.latch_rate)):.3g} deg/s"
                summary["events"].append({"time": mechanism.latch_time, "text": text})
            elif mechanism.side and mechanism.released:
                summary["warnings"].append(f"{self.name} had not latched when the run ended")

        plan.reporters.append(report)

    def _install_tracking(self, plan: Plan, mechanism: joints.Mechanism) -> None:
        drive: Any = self.drive
        normal = drive.normal - self.axis * (self.axis @ drive.normal)
        own = joints.SunDrive(
            mechanism=mechanism,
            place=place_parts.on(mechanism.tree),
            normal=normal,
            max_rate=math.inf if plan.linear else drive.max_rate,
            limited=plan.flag(f"{self.name} turned at max_rate"),
            linear=plan.linear,
        )
        if plan.linear:
            facing = Vector.of(plan.craft.poses()[self.name].turn @ normal)
            own.set(fixed_sun=rotate(plan.bus.attitude, facing), steady_rate=plan.bus.rate)
            plan.shared(Structure).drives.append(own)
        else:
            with located("drive.toward"):
                use(plan, "sun")
            plan.assumptions.append(f"the drive of {self.name} follows the true Sun direction")
        plan.add(Phase.DRIVE, joints.track_sun, own)

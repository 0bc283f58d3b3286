"""`simulate`: a run from Python."""

from typing import Any

from attitude import keys
from attitude.block import subclasses
from attitude.errors import InputError, located, shown
from attitude.lazy import registering_blocks, unknown_cure
from attitude.onboard.guidance import Guidance
from attitude.results.result import Result
from attitude.simulation.scenario import Initial, Scenario
from attitude.spacecraft.spacecraft import Spacecraft

# What `as_tables` accepts in place of the tables `guidance` and `initial`.
SHORTHANDS: dict[str, keys.Key[Any]] = {
    "target": keys.Key(
        Guidance.adapt, "In place of guidance.", "an attitude, or a function of time that gives one"
    ).optional(),
    "attitude": keys.attitude("At time zero, in place of initial.").optional(),
    "rate": keys.vector("rad/s", "At time zero and in body axes, in place of initial.").optional(),
}


def simulate(
    spacecraft: Spacecraft,
    controller: Any = None,
    *,
    duration: float | str,
    step: float | str,
    target: Any = None,
    attitude: Any = None,
    rate: Any = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Fly a spacecraft for `duration`, with a new command every `step`, and return the result.

    `controller` is a block of `controllers`, a python-control system, or any callable that takes
    `now` and returns a torque; without one the body moves freely. `target` is a Rotation, or a
    function of time that returns one. `attitude` and `rate` are the initial state. `settings` are
    a mission file's other top-level keys, such as `record`, `substeps`, `seed` and `guidance`, and
    `nominal`, the spacecraft that the controller believes in.

    Bad input raises InputError. A run that diverges warns, and returns its history up to there.
    Ctrl-C raises a KeyboardInterrupt whose `result` holds the history.
    """
    start = {"target": target, "attitude": attitude, "rate": rate}
    scenario = make_scenario(
        spacecraft, controller, duration=duration, step=step, **start, **settings
    )
    return scenario.flight().run(progress)


def make_scenario(spacecraft: Spacecraft, controller: Any = None, **settings: Any) -> Scenario:
    """Return the scenario that the arguments of `simulate` describe."""
    settings = as_tables(**settings)
    for _ in registering_blocks():  # which brings scenarios with more keys, such as `modes`
        for kind in subclasses(Scenario):
            if settings.keys() <= kind.arguments.keys():
                return kind(spacecraft=spacecraft, controller=controller, **settings)
    known = {name for kind in subclasses(Scenario) for name in kind.arguments}
    name = min(settings.keys() - known or settings.keys() - Scenario.arguments.keys())
    cure = unknown_cure(name, [*known, *SHORTHANDS])
    raise InputError(f"unknown key, set to {shown(settings[name])}; {cure}", name)


def as_tables(
    target: Any = None, attitude: Any = None, rate: Any = None, **settings: Any
) -> dict[str, Any]:
    """Return settings with Python's shorthands replaced by the tables that they stand for."""
    if target is not None:
        if settings.get("guidance") is not None:
            raise InputError("is given beside guidance; give only one of them", "target")
        with located("target"):
            is_block = isinstance(target, Guidance)
            settings["guidance"] = target if is_block else Guidance.adapt(target)
    if attitude is not None or rate is not None:
        if settings.get("initial") is not None:
            raise InputError("is given beside attitude or rate; give only one form", "initial")
        settings["initial"] = Initial(attitude=attitude, rate=rate)
    return settings

"""Writes a designed PD, PID or LQR law as one file of C99."""

import os
import re
import textwrap
from pathlib import Path
from string import Template

import numpy as np

from attitude.engine.motion import NEGLIGIBLE
from attitude.errors import InputError, located, shown, warn
from attitude.inputs.files import refuse_existing, replacing
from attitude.inputs.quantities import Array
from attitude.onboard.controller import Controller, Design
from attitude.onboard.filters import cascade
from attitude.simulation.scenario import Scenario
from controllers.design.linearizing import checked_plan, design_of, has_modes
from controllers.flight_code import c_text
from controllers.flight_code.c_text import Piece
from controllers.flight_code.header import HEADER
from controllers.flight_code.library import NAME
from controllers.laws.lqr import LQR
from controllers.laws.pd import PD
from controllers.laws.pid import PID

# The keys that the export accounts for. A law with any other is refused, not written without it.
KNOWN_KEYS = frozenset(
    {"name", "period", "delay", "filters", "error", "feedforward", "max_rate", "max_acceleration"}
    | {"kp", "kd", "ki", "natural_frequency", "damping", "max_integral"}
    | {"Q", "R", "max_angle", "max_torque", "integral_time"}
)


def export_c(
    mission: Scenario,
    file: str | os.PathLike[str] | None = None,
    *,
    mode: str | None = None,
    name: str | None = None,
    force: bool = False,
) -> str:
    """Return a mission's PD, PID or LQR law as C99, and write it to `file` if one is given.

    `mode` says whose law, where there are several. `name` becomes its `type`, and by default is
    the file's name. A file that exists is replaced only with `force`.
    """
    if file is not None and not isinstance(file, str | os.PathLike):
        raise InputError(f"{shown(file)} is not a path; give one", "file")
    name = _law_name(name, file)
    with located(file=getattr(mission, "file", "")):
        checked_plan(mission)
        design = _chosen(mission, mode)
        with located(f"modes.{design.name}.controller" if has_modes(mission) else "controller"):
            pieces = _pieces(design)
    source = "\n".join(
        [_heading(mission, design, name), HEADER.read_text("ascii"), _body(pieces, design, name)]
    )
    if file is not None:
        refuse_existing(file, force)
        with replacing(file) as draft:
            draft.write_bytes(source.encode("ascii"))
    if delay := design.controller.delay:
        warn(f"the delay is the computer's and not in the code; fly it with delay = {delay!r}")
    return source


def _law_name(name: str | None, file: str | os.PathLike[str] | None) -> str:
    if name is None:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", Path(file or "").stem).strip("_")
        return stem if NAME.fullmatch(stem) else "exported_law"
    if not isinstance(name, str) or not NAME.fullmatch(name):
        problem = "cannot name a law in C; use a letter, then up to 59 letters, digits and _"
        raise InputError(f"{shown(name)} {problem}", "name")
    return name


def _chosen(mission: Scenario, mode: str | None) -> Design:
    if mode is not None:
        return design_of(mission, mode)
    if len(mission.designs) > 1:
        names = ", ".join(shown(design.name) for design in mission.designs)
        raise InputError(f"is missing, and several have a law; choose from {names}", "mode")
    return mission.designs[0]


def _pieces(design: Design) -> list[Piece]:
    law = design.controller
    if type(law) not in (PD, PID, LQR):  # a subclass may do anything
        raise InputError(f"{shown(law.type_name)} cannot be exported; only pd, pid and lqr can")
    for key in law.given.keys() - KNOWN_KEYS:
        raise InputError("cannot be exported; remove it, and add it to the C yourself", key)
    if isinstance(law, LQR):
        kp, kd, ki = law.gains(design)
        pieces = _feedback(design, kp, kd, design.tracks, use_mrp=False)
        if ki.size:
            pieces.append(_integral(ki * design.step, law.max_integral))
    elif isinstance(law, PD):
        kp, kd = law.gains(design)
        pieces = _feedback(design, kp, kd, law.feedforward, use_mrp=law.error == "mrp")
        if law.max_rate or law.max_acceleration:
            pieces.append(_rate_limit(law, np.linalg.solve(kd, kp)))
        if isinstance(law, PID):
            pieces.append(_integral(law.integral_gain(design) * design.step, law.max_integral))
    return pieces + _filters(law, design.step)


def _feedback(
    design: Design, kp: Array, kd: Array, feedforward: bool, use_mrp: bool
) -> list[Piece]:
    pieces = [
        Piece({}, c_text.MRP_ERROR if use_mrp else c_text.QUATERNION_ERROR),
        Piece({"KP": kp, "KD": kd}, c_text.FEEDBACK),
    ]
    if feedforward:
        craft = design.craft
        pieces.append(
            Piece({"J": craft.inertia, "J0": craft.inertia_less_rotors}, c_text.FEEDFORWARD)
        )
    return pieces


def _rate_limit(law: PD, rate_gain: Array) -> Piece:
    limits = {"MAX_RATE": law.max_rate, "MAX_ACCELERATION": law.max_acceleration}
    both = law.max_rate and law.max_acceleration
    code = Template(c_text.RATE_LIMIT).substitute(
        allowed=c_text.STOPPING_RATE if law.max_acceleration else "MAX_RATE",
        lowered="\n    if (allowed > MAX_RATE)\n        allowed = MAX_RATE;" if both else "",
    )
    return Piece({"RATE_GAIN": rate_gain, **{k: v for k, v in limits.items() if v}}, code)


def _integral(gain: Array, limit: Array | None) -> Piece:
    clipped = "" if limit is None else c_text.CLIPPED_INTEGRAL
    return Piece(
        {"INTEGRAL_GAIN": -gain, **({} if limit is None else {"MAX_INTEGRAL": limit})},
        Template(c_text.INTEGRAL).substitute(clipped=clipped),
        "double integral[3], increment[3];",
    )


def _filters(law: Controller, period: float) -> list[Piece]:
    if not (sections := cascade(law.filters, period)):
        return []
    return [
        Piece(
            {"FILTERS": np.transpose(sections, (0, 2, 1)), "NEGLIGIBLE": NEGLIGIBLE},
            c_text.FILTERS,
            f"double filters[{len(sections)}][3][2];",
        )
    ]


def _heading(mission: Scenario, design: Design, name: str) -> str:
    law = design.controller
    mode = f', mode "{design.name[:200]}"' if has_modes(mission) else ""
    notes = [
        f'The {law.type_name.upper()} law of "{mission.name[:200]}"{mode}, exported by attitude.',
        f"Call law_{name}.update every {design.step!r} s, with its memory zeroed before the first "
        "call. It gives the body torque in N m. Guidance, estimation, momentum dumping and the "
        "sharing of the torque among actuators are not in this file.",
    ]
    if isinstance(law, LQR) and not design.tracks:
        notes.append(
            "The gain is designed for a fixed reference, with the mission's initial momentum in "
            "the wheels, and there is no feedforward."
        )
    if law.delay:
        notes.append(f"The mission has a delay of {law.delay!r} s, which this code does not add.")
    return c_text.comment(*notes)


def _body(pieces: list[Piece], design: Design, name: str) -> str:
    code = "\n".join(piece.code for piece in pieces)
    fields = "".join(f"    {piece.memory}\n" for piece in pieces if piece.memory)
    constants = {name: value for piece in pieces for name, value in piece.constants.items()}
    parts = ["#include <math.h>\n"] if "length(" in code else []
    parts.append("".join(c_text.constant(*entry) for entry in constants.items()))
    if fields:
        parts.append(f"struct state {{\n{fields}}};\n")
    helpers = {"multiply(": c_text.PRODUCT, "cross(": c_text.CROSS, "length(": c_text.LENGTH}
    parts += [text for call, text in helpers.items() if call in code]
    law = Template(c_text.LAW).substitute(
        state="    struct state *state = memory;" if fields else "",
        unused="(void)parameters;" if fields else "(void)parameters;\n    (void)memory;",
        code=textwrap.indent(code, "    "),
        name=name,
        memory_size="sizeof(struct state)" if fields else "0",
        period=repr(float(design.step)),
    )
    return "\n".join([*parts, law.replace("{\n\n", "{\n")])

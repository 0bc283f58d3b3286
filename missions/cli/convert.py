"""`attitude convert`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from attitude.errors import InputError, located, shown, warn
from missions.cli.reporting import say


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


Text = str | None


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Known by its content.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help=".csv, .aem, .xml, .a or .nc.")],
    epoch: Annotated[Text, _option("DATE", "The date of time zero, if IN has no dates.")] = None,
    segment: Annotated[int | None, _option("N", "Take this segment alone, from 1.")] = None,
    inertial: Annotated[
        bool, _flag("--inertial", "Turn the frame to GCRS, the time to UTC.")
    ] = False,
    name: Annotated[Text, _option("TEXT", "The spacecraft's name in OUT.")] = None,
    aem_version: Annotated[int, _option("1|2", "Of an AEM that is written; default 2.")] = 2,
    aem_type: Annotated[Text, _option("quaternion|euler|spin", "What its rows hold.")] = None,
    aem_sequence: Annotated[Text, _option("321", "The order of its Euler turns.")] = None,
    aem_scalar: Annotated[Text, _option("last|first", "Its place; first needs version 1.")] = None,
    aem_direction: Annotated[Text, _option("A2B|B2A", "B2A is from body to frame.")] = None,
    force: Annotated[bool, _flag("--force", "Replace OUT if it exists.")] = False,
    body_frame: Annotated[Text, _option("NAME", "The frame in IN that is the body's.")] = None,
    columns: Annotated[
        Text, _option("A,B,C[,D]", "CSV: the quaternion or Euler angles, by name or position.")
    ] = None,
    scalar: Annotated[Text, _option("first|last", "CSV: its place among q1 to q4.")] = None,
    conjugate: Annotated[bool, _flag("--conjugate", "CSV: the rows turn frame to body.")] = False,
    sequence: Annotated[Text, _option("321", "CSV: the order of the Euler turns.")] = None,
    angle_unit: Annotated[Text, _option("UNIT", "CSV: such as deg.")] = None,
    rate_columns: Annotated[Text, _option("X,Y,Z", "CSV: the body's rate.")] = None,
    rate_unit: Annotated[Text, _option("UNIT", "CSV: such as deg/s.")] = None,
    time_column: Annotated[Text, _option("NAME", "CSV: its name, or position from 1.")] = None,
    time_unit: Annotated[Text, _option("UNIT", "CSV: such as ms, unix, jd, mjd or excel.")] = None,
    time_system: Annotated[Text, _option("NAME", "CSV: such as GPS; default UTC.")] = None,
    date_order: Annotated[Text, _option("dmy|mdy", "CSV: how to read 01/02/2026.")] = None,
    decimal: Annotated[Text, _option("point|comma", "CSV: how to read 1,234.")] = None,
    frame: Annotated[Text, _option("NAME", "CSV: such as ITRF; default ICRF.")] = None,
    tidy: Annotated[bool, _flag("--tidy", "CSV: sort, and drop damaged or repeated rows.")] = False,
) -> None:
    """Convert an attitude history between CSV, CCSDS AEM, STK and NetCDF."""
    from dataclasses import replace

    from attitude.formats import frames, read_segments, write_segments
    from attitude.formats.files import check_target, dated
    from attitude.formats.history import joined

    suffix = check_target(target, force=force)
    try:
        segments = read_segments(
            source,
            epoch=epoch,
            segment=segment,
            columns=columns,
            scalar=scalar,
            conjugate=conjugate,
            sequence=sequence,
            angle_unit=angle_unit,
            body_frame=body_frame,
            rate_columns=rate_columns,
            rate_unit=rate_unit,
            time_column=time_column,
            time_unit=time_unit,
            time_system=time_system,
            date_order=date_order,
            decimal=decimal,
            frame=frame,
            tidy=tidy,
        )
        if inertial:
            with located(file=str(source)):
                segments = [part.to_inertial() for part in segments]
        if name:
            segments = [replace(part, name=name) for part in segments]
        write_segments(
            dated(segments),
            target,
            force=force,
            aem_version=aem_version,
            aem_type=aem_type,
            aem_sequence=aem_sequence,
            aem_scalar=aem_scalar,
            aem_direction=aem_direction,
        )
    except InputError as error:
        if error.key and not error.file:  # the fault is an option's
            error.key = f"--{error.key.replace('_', '-')}"
        raise
    first = segments[0]
    others = [part.frame for part in segments if not frames.is_inertial(part.frame)]
    if others and suffix in (".csv", ".nc"):
        cure = (
            "; --inertial turns it"
            if frames.kind_of(others[0]) and frames.is_body(first.body) and first.center == "EARTH"
            else ""
        )
        text = f"the attitude is against {shown(others[0])}, not the inertial frame{cure}"
        warn(text)
    rows = sum(map(len, segments))
    if suffix == ".a":  # it holds the segments joined, and any warning of that has been given
        with warnings.catch_warnings(action="ignore"):
            rows = len(joined(segments))
    count = f" from {len(segments)} segments" if len(segments) > 1 else ""
    rates = "with" if any(part.rate is not None for part in segments) else "without"
    # Euler angles and spins may not hold the rates, and a warning has then said so.
    form = {"euler": "as Euler angles", "spin": "as a spin"}.get((aem_type or "").lower())
    say(
        f"Wrote {target}: {rows:,} row{'s' * (rows > 1)}{count}, {first.body} against "
        f"{first.frame}, {form or f'{rates} rates'}"
    )

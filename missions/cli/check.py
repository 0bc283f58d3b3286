"""`attitude check`."""

import json
import os
import warnings
from typing import Annotated, Any

import typer

from attitude.errors import InputError, located
from missions.cli import options
from missions.cli.reporting import BAD_INPUT, DONE, FAILED, say

Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if there is a warning.")]
Merged = Annotated[bool, typer.Option("--merged", help="Print the mission as a single file.")]
Report = dict[str, Any]


def check(
    missions: options.MissionNames,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    strict: Strict = False,
    merged: Merged = False,
) -> int:
    """Validate missions, or folders of them, without running them."""
    from missions.library import shipped
    from missions.outputs import json_text

    first = missions[0]
    is_folder = os.path.isdir(first) and first not in shipped(".toml")  # noqa: PTH112
    is_alone = len(missions) == 1 and not is_folder
    if merged and not is_alone:
        raise InputError("prints one mission; name one file", "--merged")
    with options.quiet_output(as_json or merged):
        values = options.prepare(changes, plugins)
    more = _print_merged(first, values, as_json) if merged else {}
    with options.quiet_output(as_json or merged):
        if is_alone:
            reports = [_checked(first, values, as_json) | more]
        else:
            reports = _check_each(missions, values, as_json)
    if as_json:
        say(json_text(reports[0] if is_alone else reports))
    if any("error" in one for one in reports):
        return BAD_INPUT
    return FAILED if strict and any(one.get("warnings") for one in reports) else DONE


def _check_each(paths: list[str], values: dict[str, Any], as_json: bool) -> list[Report]:
    from missions.file.finding import find_missions

    reports = []
    for one in find_missions(paths):
        report: Report = {"skipped": one.skipped}
        try:
            if not one.skipped:
                report = _checked(one.file, values, as_json)
            elif not as_json:
                say(f"{one.file} is passed over: {one.skipped}")
        except InputError as error:
            say(f"error: {error}", error=True)
            report = {"error": str(error)}
        reports.append({"file": one.file} | report)
    return reports


def _print_merged(mission: str, values: dict[str, Any], as_json: bool) -> Report:
    """It comes before the verdict, since it is of most use when the mission is refused."""
    from missions.file.standalone import standalone
    from missions.library import find_mission

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # loading it gives them again
        tables, text = standalone(find_mission(mission), values)
    if not as_json:
        say(text.rstrip())
    return {"merged": json.loads(json.dumps(tables, default=str), parse_constant=str)}


def _checked(mission: str, values: dict[str, Any], as_json: bool) -> Report:
    from attitude.results.summary import assumptions_of
    from missions.file.loader import load

    loaded = load(mission, values)
    flight = loaded.flight()
    with located(file=loaded.file):
        flight.foresee()
    plan = flight.plan
    if loaded.dispersions:
        from missions.studies.draws import Draws

        Draws(loaded).check()
    if not as_json:
        doubts = ", but see the warnings" if plan.warnings else ""
        say(f"{mission} is valid{doubts}: {plan.steps} steps of {plan.step:g} s")
    columns = [column for signal in plan.signals.values() for column in signal.columns]
    facts = {"name": loaded.name, "steps": plan.steps, "warnings": plan.warnings}
    return facts | {"assumptions": assumptions_of(plan), "columns": columns}

"""The files of `attitude run --export`."""

from collections.abc import Sequence
from pathlib import Path

from attitude.errors import InputError, located
from attitude.inputs.files import check_writable
from attitude.results.result import Result
from missions.stored.folder import FILES


def checked(targets: Sequence[Path], folder: Path, force: bool) -> list[Path]:
    """Return each file once, having refused before the run any that could not be written."""
    if not targets:
        return []
    from attitude.formats.files import check_target
    from attitude.formats.netcdf import import_xarray

    for target in targets:
        check_writable(target)
    by_place = {target.resolve(): target for target in targets}
    for place, target in by_place.items():
        with located(file=str(target)):
            if place.parent == folder.resolve() and (
                place.name.lower() in FILES or place.stem.lower().startswith("input_")
            ):
                raise InputError("is a name that the run's folder needs; choose another")
            if check_target(target, force=force) == ".nc":
                import_xarray()
    return list(by_place.values())


def write(result: Result, targets: Sequence[Path], force: bool) -> None:
    history = None
    for target in targets:
        if target.suffix.lower() == ".nc":
            result.to_netcdf(target, force=force)
        else:
            history = history or result.to_history()
            history.write(target, force=force)

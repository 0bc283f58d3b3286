"""Starts the `attitude` command, under a name that no file of a user is likely to shadow."""

import os
from importlib.util import module_from_spec, spec_from_file_location


def main() -> None:
    path = os.path.join(os.path.dirname(__file__), "attitude", "shadowing.py")
    spec = spec_from_file_location("shadowing", path)
    assert spec is not None and spec.loader is not None
    spec.loader.exec_module(shadowing := module_from_spec(spec))
    shadowing.refuse_shadows("attitude", "controllers", "missions", command=True)

    from missions import cli

    cli.main()

"""Import paths of earlier releases, which programs and pickles still use."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Where each module has gone. One that became a package hands out its old names by `moved_names`.
MODULES = {
    "attitude.adapters.systems": "attitude.onboard.systems",
    "attitude.assembly": "attitude.simulation.assembly",
    "attitude.command_filter": "attitude.onboard.filters",
    "attitude.controller": "attitude.onboard.controller",
    "attitude.dates": "attitude.inputs.dates",
    "attitude.differences": "attitude.linear.differences",
    "attitude.dipole_command": "attitude.onboard.dipole_command",
    "attitude.engine.c_law": "controllers.flight_code.c_law",
    "attitude.engine.cache": "attitude.engine.compiler.cache",
    "attitude.engine.linking": "attitude.engine.compiler.linking",
    "attitude.engine.lowering": "attitude.engine.compiler.lowering",
    "attitude.engine.lowering.emission": "attitude.engine.compiler.lowering.emission",
    "attitude.engine.lowering.formulas": "attitude.engine.compiler.lowering.formulas",
    "attitude.engine.lowering.kinds": "attitude.engine.compiler.lowering.kinds",
    "attitude.engine.lowering.lanes": "attitude.engine.compiler.lowering.lanes",
    "attitude.engine.lowering.memory": "attitude.engine.compiler.lowering.memory",
    "attitude.engine.lowering.random": "attitude.engine.compiler.lowering.random",
    "attitude.engine.lowering.translation": "attitude.engine.compiler.lowering.translation",
    "attitude.engine.notes": "attitude.engine.user_columns",
    "attitude.engine.reach": "attitude.engine.compiler.reach",
    "attitude.engine.shared": "attitude.engine.plan",
    "attitude.engine.users_code": "attitude.engine.compiler.users_code",
    "attitude.error_model": "attitude.linear.error_model",
    "attitude.estimator": "attitude.onboard.estimator",
    "attitude.exports": "attitude.results.exports",
    "attitude.files": "attitude.inputs.files",
    "attitude.flight": "attitude.simulation.flight",
    "attitude.guidance": "attitude.onboard.guidance",
    "attitude.linear": "attitude.simulation.linearizing",
    "attitude.mass": "attitude.spacecraft.mass",
    "attitude.measures": "attitude.results.measures",
    "attitude.nadir": "attitude.onboard.nadir",
    "attitude.orientation": "attitude.inputs.orientation",
    "attitude.parts": "attitude.spacecraft.parts",
    "attitude.pilot": "attitude.onboard.control_loop",
    "attitude.plain_text": "attitude.results.text",
    "attitude.plots.envelope": "attitude.results.charts",
    "attitude.plots.mode_bands": "attitude.results.charts",
    "attitude.plots.overview": "attitude.results.overview",
    "attitude.plots.sheet": "attitude.plots.figures",
    "attitude.quantities": "attitude.inputs.quantities",
    "attitude.result": "attitude.results.result",
    "attitude.sampled_loop": "attitude.linear.sampled_loop",
    "attitude.scenario": "attitude.simulation.scenario",
    "attitude.simulation": "attitude.simulation.running",
    "attitude.spacecraft": "attitude.spacecraft.spacecraft",
    "attitude.stacks": "attitude.inputs.stacks",
    "attitude.summary": "attitude.results.summary",
    "attitude.surfaces": "attitude.disturbances.surfaces",
    "attitude.units": "attitude.inputs.units",
    "attitude.versions": "attitude.results.versions",
    "controllers.bdot": "controllers.laws.bdot",
    "controllers.channel": "controllers.design.channel",
    "controllers.closed_loop": "controllers.design.closed_loop",
    "controllers.constant": "controllers.laws.constant",
    "controllers.deadband": "controllers.laws.deadband",
    "controllers.dumping": "controllers.modes.dumping",
    "controllers.estimation.reckoning": "controllers.estimation.gyro_integration",
    "controllers.estimation.search": "controllers.estimation.hypotheses",
    "controllers.estimation.sightings": "controllers.estimation.measurements",
    "controllers.feedback": "controllers.laws.feedback",
    "controllers.filters": "controllers.laws.filters",
    "controllers.linearizing": "controllers.design.linearizing",
    "controllers.lqr": "controllers.laws.lqr",
    "controllers.magnetic_lqr": "controllers.laws.magnetic_lqr",
    "controllers.margins": "controllers.design.margins",
    "controllers.modes": "controllers.modes.modes",
    "controllers.pd": "controllers.laws.pd",
    "controllers.pid": "controllers.laws.pid",
    "controllers.probing": "controllers.design.probing",
    "controllers.rate_limit": "controllers.laws.rate_limit",
    "controllers.regulator": "controllers.laws.regulator",
    "controllers.sequencer": "controllers.modes.sequencer",
    "controllers.tuning": "controllers.design.tuning",
    "missions.comparing.panels": "missions.comparing.charts",
    "missions.comparing.plots": "missions.comparing.charts",
    "missions.loader": "missions.file.loader",
    "missions.plugins": "missions.file.plugins",
    "missions.report.analysis": "missions.analysis.page",
    "missions.report.comparison": "missions.comparing.page",
    "missions.report.histories": "attitude.results.charts",
    "missions.report.markup": "attitude.results.markup",
    "missions.report.study": "missions.studies.reporting.page",
    "missions.report.sweep": "missions.studies.reporting.grid_charts",
    "missions.schema": "missions.file.schema",
    "missions.sizing.envelopes": "attitude.actuators.ratings",
    "missions.sizing.settings": "missions.mission",
    "missions.sizing.worst_case": "missions.sizing.survey",
    "missions.stored.recipe": "missions.file.recipe",
    "missions.stored.toml_text": "missions.file.toml_text",
    "missions.studies.backlog": "missions.studies.execution.backlog",
    "missions.studies.batch": "missions.studies.execution.batch",
    "missions.studies.binding": "missions.dispersions.binding",
    "missions.studies.chance": "missions.dispersions.streams",
    "missions.studies.choices": "missions.dispersions.choices",
    "missions.studies.cluster": "missions.studies.execution.cluster",
    "missions.studies.dispersed": "missions.dispersions.dispersed",
    "missions.studies.dispersion_table": "missions.dispersions.table",
    "missions.studies.distributions": "missions.dispersions.distributions",
    "missions.studies.grid_plots": "missions.studies.reporting.grid_charts",
    "missions.studies.identity": "missions.studies.execution.identity",
    "missions.studies.job": "missions.studies.execution.job",
    "missions.studies.journal": "missions.studies.execution.journal",
    "missions.studies.places": "missions.dispersions.places",
    "missions.studies.plots": "missions.studies.reporting.plots",
    "missions.studies.processes": "missions.studies.execution.processes",
    "missions.studies.progress": "missions.studies.execution.progress",
    "missions.studies.shipping": "missions.studies.execution.shipping",
    "missions.studies.text": "missions.studies.reporting.text",
    "missions.studies.worker": "missions.studies.execution.worker",
}
NOW_PACKAGES = (
    "attitude.linear",
    "attitude.simulation",
    "attitude.spacecraft",
    "controllers.modes",
)

# Names that went elsewhere than their module, or have changed.
NAMES = {
    "attitude.kinematics.poisson.mrp_rate": "attitude.kinematics.rodrigues_parameters.mrp_rate",
    "attitude.scenario.fitted_actuators": "attitude.spacecraft.spacecraft.fitted_actuators",
    "missions.sizing.envelopes.Reach": "attitude.actuators.ratings.Radii",
}


def moved_names(module: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module or package that no longer holds all that it did."""

    def find(name: str) -> Any:
        path = f"{module}.{name}"
        if path in MODULES:
            return importlib.import_module(path)
        if path in NAMES:
            return _resolve(NAMES[path])
        # `from package import submodule` asks for the attribute first, and must be told no.
        if module in NOW_PACKAGES and not name.startswith("__") and not find_spec(path):
            return _resolve(f"{MODULES[module]}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _resolve(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


class _Finder:
    """Imports an old path as the very module that took its place."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MODULES or name in NOW_PACKAGES:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, alias: ModuleType) -> None:
        old = alias.__name__
        module = sys.modules[old] = importlib.import_module(MODULES[old])
        for path, new in NAMES.items():
            home, _, name = path.rpartition(".")
            if home == old:
                setattr(module, name, _resolve(new))


sys.meta_path.insert(0, _Finder())

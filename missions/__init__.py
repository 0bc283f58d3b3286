"""What people run: mission files, requirements and the command."""

from typing import TYPE_CHECKING

try:
    from attitude.shadowing import refuse_shadows
except ImportError:  # a user's file may be hiding `attitude`
    import runpy

    runpy.run_path(f"{__path__[0]}/../attitude/shadowing.py")["refuse_shadows"]("attitude")
    raise

from attitude.lazy import lazy_exports

refuse_shadows("attitude", "controllers")

if TYPE_CHECKING:
    from missions.analysis.analysis import analyze
    from missions.budgeting.budget import budget
    from missions.comparing.comparison import compare
    from missions.exploring.explore import explore
    from missions.file.loader import load
    from missions.learning.making import environment
    from missions.mission import Mission
    from missions.plans.plans import plan_slews
    from missions.regression.running import test
    from missions.report.writing import write_report
    from missions.requirements import Requirement
    from missions.reviewing.review import review
    from missions.sizing.sizing import size
    from missions.stored.folder import load_result, save_result
    from missions.stored.study import load_study
    from missions.studies.running import montecarlo, sweep
    from missions.studies.search.worstcase import worstcase
    from missions.telemetry.calibrating import calibrate
    from missions.telemetry.fitting import fit
    from missions.telemetry.replaying import replay
    from missions.telemetry.writing import write_telemetry
    from missions.vibration.jitter import jitter
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "Mission": "mission",
            "Requirement": "requirements",
            "analyze": "analysis.analysis",
            "budget": "budgeting.budget",
            "calibrate": "telemetry.calibrating",
            "compare": "comparing.comparison",
            "environment": "learning.making",
            "explore": "exploring.explore",
            "fit": "telemetry.fitting",
            "jitter": "vibration.jitter",
            "load": "file.loader",
            "load_result": "stored.folder",
            "load_study": "stored.study",
            "montecarlo": "studies.running",
            "plan_slews": "plans.plans",
            "replay": "telemetry.replaying",
            "review": "reviewing.review",
            "save_result": "stored.folder",
            "size": "sizing.sizing",
            "sweep": "studies.running",
            "test": "regression.running",
            "worstcase": "studies.search.worstcase",
            "write_report": "report.writing",
            "write_telemetry": "telemetry.writing",
        },
    )

__all__ = [
    "Mission",
    "Requirement",
    "analyze",
    "budget",
    "calibrate",
    "compare",
    "environment",
    "explore",
    "fit",
    "jitter",
    "load",
    "load_result",
    "load_study",
    "montecarlo",
    "plan_slews",
    "replay",
    "review",
    "save_result",
    "size",
    "sweep",
    "test",
    "worstcase",
    "write_report",
    "write_telemetry",
]

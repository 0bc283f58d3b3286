"""What a release pickled still loads, holds the same, and can be used."""

import pickle
import platform
from importlib import metadata

import pytest

import missions
from attitude import Result

from .describing import contents, differences
from .fixtures import for_each, read_json

pytestmark = pytest.mark.filterwarnings("ignore:.*does not resolve the acceleration")


def pickles(release):
    return read_json(release / "pickles.json")


def results(release):
    return [name for name, entry in pickles(release).items() if "mission" in entry]


@pytest.fixture
def load(release, workspace):
    def load(name):
        entry, here = pickles(release)[name], [platform.system(), platform.machine()]
        if entry.get("platform", here) != here:
            pytest.skip("it holds a library for another platform")
        try:
            return pickle.loads((release / "pickles" / f"{name}.pickle").read_bytes())
        except Exception as error:
            for library, version in entry["libraries"].items():
                if metadata.version(library) != version and library in repr(error):
                    pytest.skip(f"it holds objects of {library} {version}")
            raise

    return load


@for_each(pickles)
def test_a_pickle_holds_the_same(release, case, load):
    loaded, entry = load(case), pickles(release)[case]
    assert entry["contents"]
    for one in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert list(differences(entry["contents"], contents(one))) == []
        if "mission" in entry:
            assert list(differences(entry["mission"], contents(one.mission))) == []
    assert str(loaded) and repr(loaded)


@for_each(results)
def test_a_pickled_mission_flies_to_its_result(release, case, load, assert_same_history):
    result = load(case)
    mission = result.mission  # `simulate` keeps a scenario, which only `compare` flies
    is_mission = isinstance(mission, missions.Mission)
    again = (
        mission.run() if is_mission else missions.compare({"a": mission, "b": result}).results["a"]
    )
    assert_same_history(result.columns, again.columns)
    assert list(differences(contents(result.summary), contents(again.summary))) == []


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")  # that code cannot be stored
@for_each(results)
def test_a_pickled_result_prints_and_saves(release, case, load, assert_same_history):
    result = load(case)
    assert result.summary["name"] in str(result)
    assert list(result.to_dataframe()) == list(result.columns)
    missions.save_result(result, "saved", plots=False)
    assert_same_history(result.columns, missions.load_result("saved").columns)


@pytest.mark.parametrize("name", ["small", "analysis", "comparison", "montecarlo", "sweep"])
def test_a_pickle_plots_and_reports(name, load, workspace):
    loaded = load(name)
    figure = loaded.plot("bode") if name == "analysis" else loaded.plot()
    assert any(axes.has_data() for axes in figure.axes)
    missions.write_report(loaded, "report.html")
    assert "A small slew" in (workspace / "report.html").read_text("utf-8")


def test_a_pickled_study_replays_a_run(load, assert_same_history):
    again = load("montecarlo").replay(1)
    assert isinstance(again, Result)
    assert_same_history(load("replayed").columns, again.columns)


def test_a_pickled_tuning_flies(load):
    mission = load("small").mission
    assert (
        mission.replace(controller=load("tuning").controller).run().summary["status"] == "finished"
    )


def test_a_pickled_mission_still_takes_paths(load):
    study = missions.sweep(load("small").mission, {"controller.damping": [0.7, 0.9]}, jobs=1)
    assert list(differences(contents(load("sweep").table), contents(study.table))) == []

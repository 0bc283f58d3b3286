"""Pin a release: write the fixtures that later code is tested against, in a folder of its name.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/pin.py

It needs a C compiler called cc. The tests find the new folder by themselves.
"""

import ast
import contextlib
import importlib
import inspect
import io
import json
import os
import pickle
import pkgutil
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
import warnings
from importlib import metadata
from pathlib import Path

import cloudpickle
import control
import describing
import numpy as np
from describing import PACKAGES, call_text, contents, invoke, is_block, is_ours, member_names

import attitude
import controllers
import missions
from attitude import Inertia, Quaternion, Spacecraft, compiled, simulate
from attitude.engine import Record

HERE = Path(__file__).resolve().parent
CHECKOUT = Path(attitude.__file__).resolve().parent.parent
ROWS = 25  # of each shipped mission's history

# By the folder that each writes. Later ones read what earlier ones wrote.
COMMANDS = {
    "run": "run small.toml --export small.aem --export small.xml --export small.a"
    " --export small.csv",
    "case": "run small.toml --case 2 --no-plots",
    "with_input": "run following.toml --set controller.damping=0.7 --seed 5 --no-plots",
    "analysis": "analyze small.toml",
    "comparison": "compare run case",
    "montecarlo": "montecarlo small.toml --runs 4 --jobs 1",
    "sweep": "sweep small.toml --vary controller.damping=0.7,0.9 --jobs 1",
}
PRINTED = ["check small.toml", "size small.toml", "size in_orbit.toml", "tune small.toml"]


def write_json(value, path, levels=2):
    """Write one entry to a line, down to `levels`."""

    def text(value, level):
        if level == levels or not isinstance(value, dict) or not value:
            return json.dumps(value)
        indent = " " * level
        lines = [f"{indent} {json.dumps(k)}: {text(v, level + 1)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    path.write_text(text(value, 0) + "\n", "utf-8")


def pin_folders(out):
    for name, line in COMMANDS.items():
        done = invoke(*shlex.split(line), "--out", name)
        assert done.exit_code == 0, done.output
        shutil.copytree(
            name, out / "folders" / name, ignore=shutil.ignore_patterns("*.png", "*.html")
        )
    for suffix in ("aem", "xml", "a", "csv"):
        shutil.copy(f"small.{suffix}", out / "inputs")
    printed = {line: json.loads(invoke(*line.split(), "--json").stdout) for line in PRINTED}
    write_json({"folders": COMMANDS, "printed": printed}, out / "commands.json", 3)


def pin_missions(out):
    (out / "missions").mkdir()
    for file in sorted((CHECKOUT / "missions" / "library").glob("*.toml")):
        copy = Path(shutil.copy(file, out / "missions"))
        if "\nextends = " in file.read_text("utf-8"):  # it must not follow later shared files
            from missions.file.standalone import standalone  # which 0.2.0 lacks

            copy.write_text(standalone(file, {})[1], "utf-8")
        describing.write_thinned(missions.load(copy).run(), copy.with_suffix(".csv"), ROWS)


def pin_own_code(out):
    shutil.copy(controllers.c_include() / "attitude_law.h", out / "inputs")
    build = ["cc", "-Os", "-s", "-shared", "-fPIC", "-I", controllers.c_include()]
    subprocess.run([*build, "law.c", "-o", "law.so"], check=True)
    done = invoke("run", "c_law.toml", "--plugin", "law.so", "--out", "c", "--no-plots")
    assert done.exit_code == 0, done.output
    shutil.copy("c/history.csv", out / "c_law.csv")
    page = Path(shutil.copy(CHECKOUT / "docs" / "extending.md", out))
    write_json(describing.run_examples(page), out / "extending.json", 2)


def objects():
    """Return what a user might pickle, by name."""
    import own_code

    from attitude import kinematics, mechanics, plants, sensors, stability
    from controllers import guidance

    small, craft = missions.load("small.toml"), Spacecraft([10, 12, 8])
    short = {"rate": [0.01, -0.02, 0.03], "duration": 2, "step": 0.5}
    found = {
        name: missions.load(f"{name}.toml").run()
        for name in ("small", "in_orbit", "flexible", "jets", "following")
    }
    own = craft.replace(
        disturbances=[own_code.slosh, own_code.Brake(viscosity=0.1)],
        sensors=[sensors.FunctionSensor(own_code.gyro, measures="rate")],
    )
    history = found["small"].to_history()
    laws = {
        "compiled": compiled(own_code.law),
        "system": control.tf([4, 0.5], [0.5, 1]),
        "library": controllers.SharedLibrary("law.so", kp=0.5),
    }
    study = missions.montecarlo(small, runs=3, jobs=1, progress=False)
    cart = plants.CartPendulum(1, 0.1, 0.5)
    double = control.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)
    found |= {
        "functions": missions.Mission(own, own_code.law, target=own_code.scan, **short).run(),
        "compiled": missions.Mission(craft, laws["compiled"], **short).run(),
        "system": missions.Mission(craft, laws["system"], **short).run(),
        "library": missions.load("c_law.toml").replace(controller=laws["library"]).run(),
        "simulated": simulate(craft, controllers.PD(kp=0.5, kd=4), **short),
        "stored": missions.load_result("run"),
        "replayed": study.replay(1),
        "montecarlo": study,
        "sweep": missions.sweep(small, {"controller.damping": [0.7, 0.9]}, jobs=1, progress=False),
        "analysis": missions.analyze(small),
        "sizing": missions.size(small),
        "comparison": missions.compare({"one": found["small"], "other": study.replay(2)}),
        "tuning": controllers.tune(small),
        "regulator": controllers.design_lqr(double, 1, 1, 0.1),
        "margins": controllers.loop_margins(control.tf([4, 1], [1, 2, 0, 0])),
        "history": history,
        "needs": guidance.inverse_dynamics(small.spacecraft, history, time=np.arange(9.0)),
        "quaternion": Quaternion(0.5, -0.5, 0.5, 0.5),
        "inertia": Inertia.box(3, [1, 2, 3]).moved([0.1, 0, 0.2]),
        "free_motion": mechanics.FreeMotion([10, 12, 8], [0.3, 0.01, 0.02]),
        "integrated": kinematics.integrate_attitude([0.1, 0.2, 0.3], [0, 1, 2]),
        "point_motion": kinematics.point_motion([1, 2, 3], [0, 1, 0], rate=[0, 0, 0.5]),
        "spin": stability.steady_spin([10, 12, 8], "major", 0.5),
        "fixed_point": stability.fixed_point(lambda x: [x[1], -x[0] - x[1]], [0.1, 0.1]),
        "cart": cart,
        "plant_result": plants.simulate_plant(cart, None, [0, 0.1, 0, 0], duration=0.3, step=0.1),
        "error": attitude.InputError("is wrong; mend it", "step", "small.toml"),
    }
    return found


class Portable(pickle.Pickler):
    """Makes paths relative, and of no one system."""

    def reducer_override(self, value):
        if isinstance(value, Path):
            return Path, (Path(os.path.relpath(value)).as_posix(),)
        return NotImplemented


def read_noting(data):
    """Return what a pickle holds, and the names that it looks up."""
    names = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    return Noting(io.BytesIO(data)).load(), names


def pin_pickles(out, samples):
    """Return our names that the pickles hold, as (module, name)."""
    (out / "pickles").mkdir()
    index, held = {}, set()
    for name, value in samples.items():
        stream = io.BytesIO()
        try:
            Portable(stream, 4).dump(value)
        except AttributeError:  # python-control's systems need cloudpickle, which stores code
            print(f"{name} is pinned by its names alone")
            held |= read_noting(cloudpickle.dumps(value))[1]
            continue
        again, names = read_noting(stream.getvalue())
        (out / "pickles" / f"{name}.pickle").write_bytes(stream.getvalue())
        held |= names
        others = {module.partition(".")[0] for module, _ in names} & {"control", "scipy"}
        index[name] = {
            "libraries": {one: metadata.version(one) for one in sorted(others)},
            "contents": contents(again),
        }
        if isinstance(again, attitude.Result):
            index[name]["mission"] = contents(again.mission)
    index["library"]["platform"] = [platform.system(), platform.machine()]
    write_json(index, out / "pickles.json")
    return {pair for pair in held if pair[0].partition(".")[0] in PACKAGES}


def resolve(path):
    """Return the module and the name that a dotted path begins with, if it is ours."""
    module, *rest = path.split(".")
    while rest and f"{module}.{rest[0]}" in sys.modules:
        module += f".{rest.pop(0)}"
    return (module, rest[0]) if rest and hasattr(sys.modules[module], rest[0]) else None


def pin_surface(out, pickled, samples, file_keys):
    paths = [*PACKAGES]
    for package in PACKAGES:
        paths += [
            one.name for one in pkgutil.walk_packages([str(CHECKOUT / package)], f"{package}.")
        ]
    scripts = [p for p in paths if re.match(r"missions\.(__main__|library\.|lessons\.)", p)]
    modules = {path: importlib.import_module(path) for path in paths if path not in scripts}

    pages = [CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")]
    texts = [page.read_text("utf-8") for page in pages if page.name != "architecture.md"]
    sources = [
        code
        for text in texts
        for kind, code in describing.EXAMPLE.findall(text)
        if kind == "python"
    ]
    sources += [
        (CHECKOUT / f"{p.replace('.', '/')}.py").read_text("utf-8")
        for p in scripts
        if "__" not in p
    ]
    manual = "\n".join(texts + sources)

    named = {(p, name) for p, module in modules.items() for name in vars(module).get("__all__", ())}
    keys = vars(modules["attitude.keys"])
    named |= {
        ("attitude.keys", name)
        for name, value in keys.items()
        if name[0] != "_" and callable(value) and value.__module__ == "attitude.keys"
    }
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module in modules:
            named |= {(node.module, one.name) for one in node.names}
    dotted = re.findall(rf"(?<![\w./])(?:{'|'.join(PACKAGES)})(?:\.\w+)+", manual)
    named |= set(filter(None, map(resolve, dotted)))

    public = {}  # each object by its shortest path
    for path, name in sorted(named, key=lambda pair: (pair[0].count("."), pair)):
        if is_ours(value := getattr(modules[path], name)) and callable(value):
            public.setdefault(value, f"{path}:{name}")
    returned = returned_classes(public, samples)
    homes = {(value.__module__, value.__name__) for value in [*public, *returned]}
    held = {path: [] for path in sorted(modules)}
    for path, name in sorted(named | homes | pickled):
        held[path] += [name] * (f"{path}.{name}" not in modules)

    extending = (CHECKOUT / "docs" / "extending.md").read_text("utf-8")
    shown = {*re.findall(r"(?:\.|def |`(?=\w+\())(\w+)", extending)}
    shown |= {"replace", "stores_momentum", "measures"}
    used = {one.attr for one in nodes if isinstance(one, ast.Attribute)}
    used -= {name for _, name in named}
    calls, members = {}, {}
    for value, path in (public | returned).items():
        is_plan = path == "attitude.engine:Plan"
        if value in public and not is_plan and has_own_arguments(value):
            calls[path] = call_text(value)
        if inspect.isclass(value):
            names = member_names(value)
            if is_plan or is_block(value):
                is_base = is_plan or "types" in vars(value)
                wanted = shown if is_base else shown | used
                names = [x for x in names if x in wanted - set(getattr(value, "arguments", ()))]
            elif issubclass(value, Record) and value is not Record:
                names = [one for one in names if one not in member_names(Record)]
            members[path] = {name: member_text(value, name) for name in names}
    calls["missions:Mission.__init__"] = call_text(missions.Mission.__init__)
    surface = {
        "modules": held,
        "scripts": sorted(scripts),
        "exports": {p: sorted(m.__all__) for p, m in modules.items() if "__all__" in vars(m)},
        "calls": dict(sorted(calls.items())),
        "members": dict(sorted(members.items())),
        "commands": describing.commands(),
        "keys": file_keys,
    }
    write_json(surface, out / "surface.json")


def returned_classes(public, samples):
    """Return the classes that public functions give back, and that no package exports."""
    found = {}
    for value in samples.values():
        if (kind := type(value)) not in public and not isinstance(value, attitude.Result):
            found[kind] = f"{kind.__module__}:{kind.__name__}"
    return found


def has_own_arguments(value):
    if not inspect.isclass(value) or is_block(value):
        return True
    return is_ours(value.__init__) or (is_ours(value.__new__) and not issubclass(value, int))


def member_text(kind, name):
    value = getattr(kind, name, None)
    return call_text(value) if inspect.isfunction(value) or inspect.ismethod(value) else None


def check_every_type_is_pickled(pickled):
    def kinds(base):
        for kind in base.__subclasses__():
            yield kind
            yield from kinds(kind)

    for kind in set(kinds(Spacecraft.__mro__[-2])):
        typed = hasattr(kind, "types") and is_ours(kind)
        if (
            typed
            and kind in kind.types.values()
            and (kind.__module__, kind.__name__) not in pickled
        ):
            print(f"no pickle holds a {kind.__name__}; add one to the inputs")


def main():
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    out = HERE / version
    if out.exists():
        sys.exit(f"{version} is pinned already, and a release's fixtures never change")
    os.environ["MPLBACKEND"] = "agg"
    sys.dont_write_bytecode = True
    warnings.simplefilter("ignore", attitude.AttitudeWarning)
    shutil.copytree(HERE / "inputs", out / "inputs")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(HERE / "inputs", scratch, dirs_exist_ok=True)
        sys.path.insert(0, scratch)
        file_keys = describing.file_keys(repeats=False)  # before any plug-in adds a type
        pin_folders(out)
        pin_missions(out)
        pin_own_code(out)
        samples = objects()
        pickled = pin_pickles(out, samples)
        check_every_type_is_pickled(pickled)
        pin_surface(out, pickled, samples, file_keys)
        for file in filter(Path.is_file, out.rglob("*")):
            for private in (scratch, CHECKOUT, HERE, Path.home(), sys.prefix):
                assert str(private).encode() not in file.read_bytes(), f"{file} holds {private}"
    print(f"Pinned {CHECKOUT} in {out}")


if __name__ == "__main__":
    main()

"""The pins, and the direction of imports."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from conftest import FTEAM, ROOT, copy_packages
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Each may import only those before it.
LAYERS = [
    *(f"fteam_lite.{name}" for name in ("errors", "limits", "files", "compiled", "extensions")),
    *(f"fteam_lite.{name}" for name in ("solver", "scenario", "sumo")),
    "fteam_lite",
    *(f"fteam.{name}" for name in ("reading", "results", "own_code", "explanations", "tracks")),
    *(f"fteam.methods.{name}" for name in ("linear", "adaptive", "planner")),
    "fteam.methods",
    *(f"fteam.traffic.{name}" for name in ("geometry", "simulation", "control", "study")),
    "fteam.traffic",
    *(f"fteam.lab.{name}" for name in ("quantities", "tables", "plots", "comparison", "experiments", "commands")),
    "fteam",
]
SUMO = {"eclipse-sumo", "libsumo", "sumolib", "traci"}


def pinned():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    return {canonicalize_name(pin.name): pin for pin in map(Requirement, (x for x in lines if not x.startswith("#")))}


def test_pins_are_in_step():
    pins = {name: str(pin.specifier).removeprefix("==") for name, pin in pinned().items()}
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        applies = not wanted.marker or wanted.marker.evaluate({"sys_platform": "linux", "platform_machine": "x86_64"})
        assert wanted.name == "fteam_lite" or not applies or pins[canonicalize_name(wanted.name)] in wanted.specifier
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == PROJECT["requires-python"].replace(">", "python")
    assert pip == {"pip": ["--requirement requirements.txt", "--editable ."]}
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


@pytest.mark.parametrize(
    ("system", "machine", "release", "python", "has_wheels"),
    [
        ("linux", "x86_64", "6.1.0-18-amd64", "3.11", True),
        ("linux", "aarch64", "5.15.0", "3.15", True),
        ("win32", "AMD64", "2022Server", "3.13", True),
        ("darwin", "arm64", "24.0.0", "3.12", True),
        ("darwin", "arm64", "25.1.0", "3.14", True),
        ("darwin", "arm64", "23.6.0", "3.12", False),
        ("darwin", "x86_64", "24.1.0", "3.12", False),
        ("win32", "ARM64", "11", "3.12", False),
        ("linux", "ppc64le", "6.8.0", "3.12", False),
        ("linux", "x86_64", "6.8.0", "3.16", False),
    ],
)
def test_sumo_is_asked_for_where_it_has_wheels(system, machine, release, python, has_wheels):
    """The table is that of the files of eclipse-sumo and libsumo 1.28.0."""
    platform = {"sys_platform": system, "platform_machine": machine, "platform_release": release}
    wanted = [x for x in map(Requirement, PROJECT["dependencies"]) if x.name in SUMO]
    wanted += [pinned()[name] for name in (*SUMO, "sumo-data")]
    assert [x.marker.evaluate(platform | {"python_version": python}) for x in wanted] == [has_wheels] * 9


def test_no_lower_bound_is_older_than_numpy_allows():
    """The first releases that work with NumPy 2.2. `make lowest` installs and runs all the lower bounds."""
    allowed = {x.name: x.specifier for x in map(Requirement, PROJECT["dependencies"]) if not x.marker}
    assert "2.0.3" not in allowed["shapely"] and "0.61.0" not in allowed["numba"]


def test_imports_run_one_way():
    graph = {}
    for path in ROOT.glob("fteam*/**/*.py"):
        module, names = ".".join(path.relative_to(ROOT).with_suffix("").parts), set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
        names = {name for name in names if name.startswith("fteam")}
        graph[module] = {*names, *(name.rpartition(".")[0] for name in names)}
        for name in names:
            assert layer(name) <= layer(module), f"{module} imports {name}"
    assert len(graph) > 100
    graphlib.TopologicalSorter(graph).prepare()


def layer(name):
    return next(k for k, own in enumerate(LAYERS) if f"{name}.".startswith(f"{own}."))


def test_importing_loads_no_heavy_library():
    others = "{'fteam.lab', 'fteam.traffic', 'matplotlib', 'traci', 'libsumo', 'sumolib', 'casadi'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, fteam_lite; assert not {others} & set(sys.modules)"], check=True
    )


def test_compiled_code_is_cached_and_renewed_when_what_it_imports_changes(tmp_path):
    package = tmp_path / "fteam_lite"
    package.mkdir()
    shutil.copy(ROOT / "fteam_lite" / "compiled.py", package)
    head = "from fteam_lite.compiled import njit\n"
    sources = {
        "__init__": "",
        "inner": f"{head}from fteam_lite.constants import FACTOR\n@njit()\ndef g(x): return FACTOR * x",
        "outer": f"{head}from fteam_lite import (\n    inner,\n)\n@njit('f8(f8)')\ndef f(x): return inner.g(x) + 1",
    }
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    code = "from fteam_lite.outer import f; print(f(1.0), len(f.stats.cache_hits))"
    for factor, printed in ((2, "3.0 0"), (2, "3.0 1"), (5, "6.0 0")):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        assert subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).strip() == printed


@pytest.mark.slow
def test_it_runs_where_nothing_can_be_cached(tmp_path):
    """A file stands where each folder would be made, which stops root too."""
    copy_packages(tmp_path, ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "NUMBA_"))}
    options = {"cwd": tmp_path, "env": environment | {"HOME": str(tmp_path / "home")}, "text": True}
    assert subprocess.check_output([*FTEAM, "--version"], **options).strip() == PROJECT["version"]
    code = "import fteam_lite as ft; print(ft.__file__, ft.simulate(ft.load_scenario('crossing'), None, 1).safe.size)"
    where, runs = subprocess.check_output([sys.executable, "-c", code], **options).split()
    assert where.startswith(str(tmp_path)) and runs == "1" and not list(tmp_path.rglob("*.nbi"))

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
METHOD = (
    "errors limits files results compiled solver user_code extensions adaptive convergence learning scenario safe sumo "
    "policy_file policy_export policy simulation offline controller online figure plotting __init__ __main__ traffic"
)
LAYERS = [
    *(f"fteam_lite.{name}" for name in METHOD.split()),
    *(f"fteam_traffic.{name}" for name in ("geometry", "simulation", "control", "study", "generate", "__init__")),
    *(f"fteam_lab.{name}" for name in ("__init__", "tables", "plots", "experiments", "commands")),
]
FORWARDERS = ("fteam_lite.traffic", "fteam_lite.__main__")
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
    for path in ROOT.glob("fteam_*/**/*.py"):
        module, names = ".".join(path.relative_to(ROOT).with_suffix("").parts), set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                names |= {f"{alias.name}.__init__" for alias in node.names}
        names = {name for name in names if name.startswith("fteam_")} - {"fteam_lite.__version__"}
        graph[module] = {*names, *(name.rpartition(".")[0] for name in names)}
        for name in names if module not in FORWARDERS else ():
            assert layer(name) <= layer(module), f"{module} imports {name}"
    assert len(graph) > 100
    graphlib.TopologicalSorter(graph).prepare()


def layer(name):
    package, part, *_ = name.split(".")
    is_module = list(ROOT.glob(f"{package}/{part}/*.py")) or (ROOT / package / f"{part}.py").exists()
    return LAYERS.index(f"{package}.{part if is_module else '__init__'}")


def test_the_method_loads_nothing_else_until_a_forwarder_is_used():
    others = "{'fteam_traffic', 'fteam_lab', 'matplotlib', 'traci', 'libsumo', 'sumolib', 'casadi'}"
    code = f"import sys, fteam_lite.traffic, fteam_lite.__main__; assert not {others} & set(sys.modules)\n"
    code += "from fteam_lite.traffic import *; import fteam_traffic; assert run_traffic is fteam_traffic.run_traffic"
    subprocess.run([sys.executable, "-c", code], check=True)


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


def test_a_constant_of_the_traffic_team_has_one_meaning():
    names = []
    for path in ROOT.glob("fteam_traffic/**/*.py"):
        targets = [node.targets[0] for node in ast.parse(path.read_text("utf-8")).body if isinstance(node, ast.Assign)]
        names += [x.id for target in targets for x in ast.walk(target) if isinstance(x, ast.Name) and x.id.isupper()]
    assert len(names) > 100 and not {name for name in names if names.count(name) > 1}

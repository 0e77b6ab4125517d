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
from conftest import FTEAM, ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Each may import only those before it.
LAYERS = (
    "errors files compiled solver adaptive convergence scenario safe sumo policy_file policy simulation offline "
    "controller online plots traffic experiments commands"
)


def test_pins_are_in_step():
    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        assert wanted.name == "fteam_lite" or pins[canonicalize_name(wanted.name)] in wanted.specifier
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == PROJECT["requires-python"].replace(">", "python")
    assert pip == {"pip": ["--requirement requirements.txt", "--editable ."]}
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


def test_imports_run_one_way():
    graph, layers = {}, LAYERS.split()
    for path in ROOT.glob("fteam_lite/**/[!_]*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = [
            f"{node.module}.{a.name}" for node in nodes for a in node.names if node.module.startswith("fteam_lite")
        ]
        module = path.relative_to(ROOT).with_suffix("").parts
        graph[".".join(module)] = {*names, *(name.rpartition(".")[0] for name in names)}
        for name in set(names) - {"fteam_lite.__version__"}:
            assert layers.index(name.split(".")[1]) <= layers.index(module[1]), f"{path.name} imports {name}"
    graphlib.TopologicalSorter(graph).prepare()


def test_the_solver_needs_no_plots_and_no_sumo():
    code = "import sys, fteam_lite; print(*{'matplotlib', 'traci', 'libsumo', 'sumolib', 'casadi'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.slow
def test_it_runs_where_nothing_can_be_cached(tmp_path):
    """A file stands where each folder would be made, which stops root too."""
    shutil.copytree(ROOT / "fteam_lite", tmp_path / "fteam_lite", ignore=shutil.ignore_patterns("__pycache__"))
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
    for path in ROOT.glob("fteam_lite/traffic/**/*.py"):
        targets = [node.targets[0] for node in ast.parse(path.read_text("utf-8")).body if isinstance(node, ast.Assign)]
        names += [x.id for target in targets for x in ast.walk(target) if isinstance(x, ast.Name) and x.id.isupper()]
    assert len(names) > 100 and not {name for name in names if names.count(name) > 1}

"""The pins, and the direction of imports."""

import ast
import graphlib
import subprocess
import sys
import tomllib

import yaml
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Each may import only those before it.
LAYERS = (
    "errors files compiled solver scenario safe sumo policy_file policy offline controller online plots traffic "
    "experiments commands"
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

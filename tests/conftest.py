import os
import shutil
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import nbformat
import psutil
import pytest
from hypothesis import HealthCheck, settings

import fteam_lite as ft
from fteam.lab.commands.first_run import NOTICE
from fteam.lab.commands.main import main

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
FTEAM = [sys.executable, "-m", "fteam"]
# Make, with this interpreter's environment in place of .venv.
MAKE = ["make", "-s", "-C", str(ROOT), "-o", ".venv/.installed", f"BIN={Path(sys.executable).parent}"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_results(tmp_path_factory):
    """What one notebook has learned serves every other, in any test. The folder is new for each run of pytest."""
    folder = tmp_path_factory.getbasetemp()
    os.environ["FTEAM_SHARED"] = str(folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder)


@pytest.fixture(scope="session")
def crossing():
    return ft.load_scenario("crossing")


@pytest.fixture(scope="session")
def mixed():
    return ft.load_scenario("mixed")


@pytest.fixture(scope="session")
def policy(crossing):
    return ft.learn_offline(crossing).policy


@pytest.fixture
def fteam(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err.replace(f"{NOTICE}\n", ""))  # a test may be the first

    return run


@pytest.fixture
def own_notebook(tmp_path, monkeypatch):
    """Puts a notebook of the given cells in place of the project's."""
    monkeypatch.setattr("fteam.lab.commands.reproduce.SOURCE", tmp_path / "source")
    shutil.copytree(ROOT / "data", tmp_path / "source" / "data")
    (tmp_path / "source" / "notebooks").mkdir()

    def write(*sources, first="seed = 0", name="00_own"):
        cells = [nbformat.v4.new_code_cell(first, metadata={"tags": ["parameters"]})]
        cells += map(nbformat.v4.new_code_cell, sources)
        nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "source" / "notebooks" / f"{name}.ipynb")

    return write


@pytest.fixture
def launch():
    """Starts a process in a group of its own, and ends the group after the test."""
    started = []

    def start(command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([str(word) for word in command], start_new_session=True, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.communicate()


@pytest.fixture
def dask_address():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def page():
    """A page in headless Chromium."""
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=quiet)
        yield browser.new_page(viewport={"width": 1400, "height": 1200})
        browser.close()


@pytest.fixture(scope="session")
def without_sumo(tmp_path_factory):
    """The interpreter of a new environment, which has every package of this one but SUMO's."""
    folder = tmp_path_factory.mktemp("without-sumo")
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not any(word in entry.name.lower() for word in ("sumo", "traci", "simpla")):
            (packages / entry.name).symlink_to(entry)
    return folder / "bin" / "python"


def copy_packages(folder, **options):
    for package in ROOT.glob("fteam*/"):
        shutil.copytree(package, folder / package.name, **options)


def program(name):
    """A system program that only tests need. CI must have it."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def wait_for(condition, seconds=180):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.05)
    return found


def alive(processes):
    def running(process):
        with suppress(psutil.Error):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in processes if running(process)]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

"""No command replaces or removes a file that it has read."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from conftest import contents

from fteam_lite.scenario.loading import BUNDLED

TRACK = "time,position\n" + "".join(f"{k / 2},{-40 + 4 * k}\n" for k in range(30))
RECORDED = ["--set", "vehicles.HDV.driver.model=recorded", "--set", "horizon=5"]
READER = """
class Reader:
    def __init__(self, scenario, seed):
        open({name!r}, "rb").close()

    def step(self, state):
        return [0, 0]
"""


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """Gives the words for a method of the user's own that reads the named file."""

    def words(name):
        (tmp_path / "reader.py").write_text(READER.format(name=name))
        return ["crossing", "--method", "reader:Reader", "--set", "horizon=5", "--set", "starts=1"]

    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    yield words
    sys.modules.pop("reader", None)


def with_track(name):
    shutil.copy(BUNDLED / "mixed.toml", "a.toml")
    return ["a.toml", *RECORDED, "--set", f"vehicles.HDV.driver.file={name}"]


def list_in_summary(*names):
    Path("summary.json").write_text(json.dumps({"format": 1, "files": names}))


@pytest.mark.parametrize("way", ["its name", "a link to it", "a link to its folder"])
@pytest.mark.parametrize(("command", "name"), [("run", "trajectories.csv"), ("sweep", "results.csv")])
def test_a_track_with_the_name_of_a_result_is_refused_before_the_work(fteam, tmp_path, monkeypatch, command, name, way):
    monkeypatch.setattr("fteam.lab.commands.run.trial", lambda *_, **__: pytest.fail("the work began"))
    Path(name).write_text(TRACK)
    Path("link.csv").symlink_to(name)
    Path("here").symlink_to(".")
    words = with_track("link.csv" if way == "a link to it" else name)
    before = contents(tmp_path)
    result = fteam(command, *words, "--out", "here" if way == "a link to its folder" else ".")
    assert result.status == 2 and f"{name} is an input" in result.err and contents(tmp_path) == before


@pytest.mark.parametrize(("command", "name"), [("run", "summary.json"), ("sweep", "sweep.json")])
def test_a_scenario_with_the_name_of_a_result_is_refused(fteam, command, name):
    shutil.copy(BUNDLED / "crossing.toml", name)
    result = fteam(command, name, "--out", ".")
    assert result.status == 2 and Path(name).read_bytes() == (BUNDLED / "crossing.toml").read_bytes()


def test_an_input_that_the_last_summary_lists_stays(fteam):
    for name in ("track.csv", "old.csv"):
        Path(name).write_text(TRACK)
    list_in_summary("a.toml", "track.csv", "old.csv")
    assert fteam("run", *with_track("track.csv"), "--out", ".").status == 0
    assert Path("track.csv").read_text() == TRACK and Path("a.toml").exists() and not Path("old.csv").exists()


def test_a_policy_is_used_where_it_lies(fteam, reader):
    words, policy = ["run", "crossing", "--set", "horizon=5", "--out", "out"], Path("out/policy.npz")
    assert fteam(*words).status == 0
    before = policy.stat()
    for again in ([*words, "--policy", policy], ["run", *reader("out/policy.npz"), "--out", "out"]):
        result = fteam(*again)
        assert result.status == 0 and "not from this run" not in result.out
        assert (policy.stat().st_ino, policy.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.parametrize(("command", "name"), [("run", "trajectories.csv"), ("sweep --seeds 1", "results.csv")])
def test_the_data_of_her_own_method_is_an_input_too(fteam, reader, command, name):
    Path(name).write_text("hers")
    result = fteam(*command.split(), *reader(name), "--out", ".")
    assert result.status == 2 and f"{name} is an input" in result.err and Path(name).read_text() == "hers"

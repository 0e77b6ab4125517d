"""A reader that leaves, as `head` does, costs no result and gives no traceback."""

import os
import subprocess

import pytest
from conftest import FTEAM

from fteam.lab.commands.first_run import NOTICE

TALKER = """
class Talker:
    def __init__(self, scenario, seed):
        print("a long story " * 10_000)

    def step(self, state):
        return [0, 0]
"""
OWN = "crossing --method talker:Talker --set horizon=5 --set starts=1 --out out"


@pytest.mark.parametrize(
    ("words", "closed", "status", "result"),
    [
        ("--help", ["stdout"], 0, None),
        ("run --no-such-option", ["stdout", "stderr"], 2, None),
        pytest.param(f"run {OWN}", ["stdout"], 0, "summary.json", marks=pytest.mark.slow),
        pytest.param(f"sweep {OWN} --seeds 1", ["stdout"], 0, "results.csv", marks=pytest.mark.slow),
    ],
)
def test_a_closed_pipe(tmp_path, words, closed, status, result):
    (tmp_path / "talker.py").write_text(TALKER)
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stderr": subprocess.PIPE} | dict.fromkeys(closed, writer)
    done = subprocess.run([*FTEAM, *words.split()], cwd=tmp_path, timeout=120, **streams)
    os.close(writer)
    assert done.returncode == status and not (done.stderr or b"").replace(NOTICE.encode(), b"").strip()
    assert result is None or (tmp_path / "out" / result).exists()

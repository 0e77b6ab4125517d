import json

import numpy as np
import pytest
from conftest import FIXTURES
from hypothesis import given, settings
from hypothesis import strategies as st
from test_solver import linear_problem

import fteam_lite as ft
from fteam_lite.solver.rkhs import KERNELS


def rewritten(source, target, header=(), **arrays):
    with np.load(source) as old:
        np.savez(target, **dict(old) | {"header": json.dumps(json.loads(str(old["header"])) | dict(header))} | arrays)


@settings(max_examples=20)
@given(st.sampled_from(["fast", "paper"]), st.sampled_from(KERNELS), st.integers(0, 99), st.booleans())
def test_round_trip_gives_identical_controls(tmp_path_factory, method, kernel, seed, general):
    problem = linear_problem(seed) if general else ft.load_scenario("crossing", {"vehicles.CAV-1.to": "north"})
    policy = ft.learn_offline(problem, method=method, kernel=kernel, seed=seed, iterations=2, samples=8).policy
    path = tmp_path_factory.getbasetemp() / "policy"
    policy.save(path)
    loaded = ft.load_policy(path, problem)
    assert (loaded.method, loaded.seed, loaded.scenario) == (method, seed, None if general else problem)
    assert np.array_equal(*(ft.simulate(problem, one, 5).controls for one in (policy, loaded)))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_format_1_still_opens(method):
    """The fixtures were written by version 0.1.0. Never write them again: add a file for each new format."""
    policy = ft.load_policy(FIXTURES / f"policy_v1_{method}.npz")
    expected = json.loads((FIXTURES / "policy_v1_controls.json").read_text())
    runs = ft.simulate(policy.scenario, policy, [expected["start"]])
    assert policy.seed == 3
    assert runs.controls[0, :3] == pytest.approx(np.array(expected[method]), abs=1e-6)


def test_the_header_says_where_it_came_from(policy, tmp_path):
    policy.save(tmp_path / "p.npz")
    with np.load(tmp_path / "p.npz", allow_pickle=False) as archive:
        header = json.loads(str(archive["header"]))
    assert (header["format"], header["seed"], header["package_version"]) == (2, 0, ft.__version__)
    assert header["scenario"]["vehicles"][1]["from"] == "south"


@given(st.floats(0, 0.999))
def test_any_truncation_is_refused(tmp_path_factory, share):
    raw, path = (FIXTURES / "policy_v1_fast.npz").read_bytes(), tmp_path_factory.getbasetemp() / "cut.npz"
    path.write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(ft.InputError, match="truncated"):
        ft.load_policy(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: rewritten(path, path, {"format": 3}), "format 3 is newer"),
        (lambda path: rewritten(path, path, mean=np.zeros((2, 3, 4))), "do not fit"),
        (lambda path: rewritten(path, path, mean=np.array([{}])), "not a policy"),
        (lambda path: rewritten(FIXTURES / "policy_v1_fast.npz", path), "another scenario: they differ in dt"),
    ],
)
def test_refusals(fteam, policy, tmp_path, spoil, message):
    policy.save("p.npz")
    spoil(tmp_path / "p.npz")
    result = fteam("run", "crossing", "--policy", "p.npz", "--out", "out")
    assert result.status == 2 and message in result.err

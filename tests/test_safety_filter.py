"""`safety_filter=True`."""

import follow_up
import numpy as np
import pytest
from generators import problems, random_roads

import fteam_lite as ft

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.SafetyWarning", "ignore::fteam_lite.ExcitationWarning")


def seeds(few, every):
    return pytest.mark.parametrize(
        "seeds", [range(few), pytest.param(range(few, every), marks=pytest.mark.soak)], ids=["few", "all"]
    )


@seeds(3, 30)
@pytest.mark.parametrize("model", follow_up.DRIVERS)
@pytest.mark.parametrize("method", [follow_up.full_throttle, follow_up.noise])
def test_a_reckless_method_breaks_no_constraint_among_humans(method, model, seeds):
    scenario = follow_up.with_driver(model)
    assert not ft.learn_online(scenario, method=method).safe
    for seed in seeds:
        assert ft.learn_online(scenario, method=method, seed=seed, safety_filter=True).safe, seed


@seeds(6, 30)
@pytest.mark.filterwarnings("ignore:.* corners at ")
def test_nor_on_drawn_roads(seeds):
    for seed in seeds:
        scenario = ft.load_scenario(random_roads.draw(seed))
        for method in (follow_up.full_throttle, follow_up.noise):
            assert ft.learn_online(scenario, method=method, seed=seed, safety_filter=True).safe, seed


def test_algorithm_2_becomes_safe_and_identifies_from_the_inputs_that_acted(mixed):
    narrow, options = ft.load_scenario(mixed, {"limits.acceleration": [-6, 1.5]}), follow_up.RECKLESS["as printed"]
    run = ft.learn_online(narrow, safety_filter=True, **options)
    assert run.safe and run.interventions[:40].sum() > 5 and run.identification_errors[40] < 1e-4
    assert run.variant == "paper as printed, filtered"


def test_a_run_that_keeps_clear_is_not_changed(crossing, policy, mixed):
    for seed in range(3):
        plain, filtered = (ft.learn_online(mixed, seed=seed, safety_filter=own) for own in (False, True))
        assert np.array_equal(plain.controls, filtered.controls) and not filtered.interventions.any()
    plain, filtered = (ft.simulate(crossing, policy, 10, safety_filter=own) for own in (False, True))
    assert filtered.controls == pytest.approx(plain.controls, abs=1e-8) and not filtered.interventions.any()


def test_it_brakes_as_late_and_as_little_as_it_can():
    """Behind a standing CAV, which may drive off at 1e-3 m/s² only. From 12 m/s at 6 m/s², it stops in 12 m."""
    lane = {"from": "west", "to": "east"}
    vehicles = [
        lane | {"name": "Back", "position": -60, "speed": 12},
        lane | {"name": "Front", "position": -20, "speed": 0},
    ]
    scenario = ft.load_scenario({"horizon": 60, "limits": {"acceleration": [-6, 1e-3]}, "vehicles": vehicles})
    runs = ft.simulate(scenario, None, 1, safety_filter=True)
    first = runs.interventions[0].argmax()
    room = -20 - 6 - runs.states[0, first, 0] - 12  # to spare before full braking, with 1 m between the bumpers
    assert runs.safe[0] and 0 < room < 1.2 + 0.2 and not runs.controls[0, :first].any()
    assert runs.states[0, -1, 2] - runs.states[0, -1, 0] == pytest.approx(6.1, abs=0.1)


def test_the_controller_is_that_of_learn_online(mixed):
    options = {"method": follow_up.full_throttle, "safety_filter": True}
    run, controller = ft.learn_online(mixed, **options), ft.online_controller(mixed, **options)
    for state, control, changed in zip(run.states, run.controls, run.interventions, strict=False):
        assert np.array_equal(controller.step(state), control) and controller.intervened == changed
        assert changed == (control != 3).any()
    assert controller.step(None).max() <= 3 and controller.safe


def test_on_an_imperfect_plant_it_allows_for_the_lag():
    scenario = ft.load_scenario("mixed", follow_up.IMPERFECT)
    for seed in range(4):
        assert ft.learn_online(scenario, method=follow_up.noise, seed=seed, safety_filter=True).closest >= 5


def test_a_problem_is_refused():
    with pytest.raises(ft.InputError, match="safety_filter is for a scenario"):
        ft.learn_online(problems.pendulum(), safety_filter=True)

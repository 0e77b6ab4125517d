"""The pieces that the safety rule rests on, against SUMO itself, Shapely and brute force."""

import contextlib
import itertools
from types import SimpleNamespace

import libsumo
import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracles.trajectories import FCD, SIZES, bodies, frames
from traffic_helpers import edit

from fteam.traffic import simulation
from fteam.traffic.control.constraints import Constraints, safe_acceleration
from fteam.traffic.control.motion import Clock, braking_distance, commanded_stop, least_time
from fteam.traffic.control.precedence import goes_first
from fteam.traffic.control.rules import Rules
from fteam.traffic.generate import write_scenario
from fteam.traffic.geometry.conflicts import Conflict, Conflicts, Track
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Network
from fteam_lite.sumo import launch

CLOCKS = st.builds(
    Clock.of, st.sampled_from([0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0]), st.booleans(), st.sampled_from([1, 25])
)


def drive(clock, v, accelerations):
    """The distance covered, by SUMO's own rule for each step, with one acceleration for each period."""
    p = 0.0
    for u in accelerations:
        u = u(v) if callable(u) else u
        for _ in range(round(clock.period / clock.step)):
            p, v = p + clock.step * (v + u * clock.step * (1 if clock.lead else 0.5)), v + u * clock.step
    return p


@settings(derandomize=True, max_examples=200, deadline=None)
@given(CLOCKS, st.floats(0, 30), st.floats(1.5, 7), st.floats(0, 120), st.floats(0, 3))
def test_a_guarded_vehicle_can_always_stop_in_time(clock, v, decel, spare, wanted):
    brakes = [lambda speed: -min(decel, speed / clock.period)] * 100
    stop = commanded_stop(v, decel, clock.period, clock.lead)
    assert stop == pytest.approx(drive(clock, v, brakes), abs=1e-9)
    assert braking_distance(v, decel, clock.lead, np.inf) <= stop + 1e-9
    constraints = Constraints(clock, 0.0)
    constraints.wait(stop + spare, np.inf)
    u, excess = safe_acceleration(0.0, v, wanted, constraints.rows(), decel, clock.period, clock.reach, clock.horizon)
    reached = drive(clock, v, [u, *brakes])
    assert excess < 1e-9 and reached <= stop + spare + 1e-9 and (u == wanted or reached > stop + spare - 0.02)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(CLOCKS, st.floats(0, 14), st.floats(0.5, 3), st.integers(1, 20))
def test_nobody_arrives_before_the_least_time(clock, v, accel, steps):
    clock = clock._replace(period=clock.step)
    covered = drive(clock, v, [lambda speed: min(accel, (14 - speed) / clock.step)] * steps)
    assert least_time(covered, v, accel, 14.0, clock.lead) <= steps * clock.step + 0.01 + clock.lead / 4


@pytest.mark.parametrize("kind", ["static", "actuated", "delay_based"])
def test_no_light_turns_green_sooner_than_foretold(tmp_path, kind):
    sumocfg = write_scenario(tmp_path, 300, control="actuated signal", seconds=300, step=1)
    edit(tmp_path / "junction.net.xml", 'type="actuated"', f'type="{kind}"')
    junction, foretold, green = Junction(Network(tmp_path / "junction.net.xml"), "centre"), [], []
    with contextlib.chdir(tmp_path), simulation.start(sumocfg.name, gui=False, ballistic=False) as running:
        rules = Rules(running, junction, {})
        while running.running():
            rules.update()
            foretold.append(rules.time_to_green(junction.links[0].light))
            running.advance()
            green.append(libsumo.trafficlight.getRedYellowGreenState("centre")[junction.links[0].light[1]] in "Gg")
    pairs = [(time, green.index(True, k) - k) for k, time in enumerate(foretold) if any(green[k:]) and not green[k]]
    slack = [waited - time for time, waited in pairs if time]
    assert len(slack) > 50 and min(slack) == 0 and (max(slack) == 0) == (kind == "static")


def test_bodies_that_sumo_draws_touch_only_inside_their_conflict_zones(tmp_path):
    """Buses and cars cross a skewed junction one at a time, and each pose is laid over every other."""
    bearings = {"west": 180, "east": 10, "south": 235, "north": 60}
    sumocfg = write_scenario(tmp_path, 0, bearings=bearings, leg=40, seconds=1000, step=0.1)
    moves = itertools.product(itertools.permutations(bearings, 2), ("car", "bus"))
    trips = [
        f'<trip id="{k}" type="{kind}" depart="{30 * k}" from="{a}_in" to="{b}_out"/>'
        for k, ((a, b), kind) in enumerate(moves)
    ]
    edit(tmp_path / "junction.rou.xml", "</routes>", "".join(trips) + "</routes>")
    launch.run("sumo", ["-c", sumocfg.name, *FCD], tmp_path)
    junction, seen = Junction(Network(tmp_path / "junction.net.xml"), "centre"), {}
    for _, vehicles in frames(tmp_path / "fcd.xml"):
        for vehicle in vehicles:
            seen.setdefault(vehicle["id"], []).append(vehicle)
    sweeps = {}
    for poses in seen.values():
        link = next(filter(None, (junction.network.lanes[pose["lane"]].within for pose in poses)))
        course = junction.course(link.origin, [link.target.edge], (), "ignoring")
        p = np.array([course.starts[junction.network.lanes[pose["lane"]]] + float(pose["pos"]) for pose in poses])
        sweeps[Track(link, *SIZES[poses[0]["type"]])] = p, bodies(poses)
    conflicts, crossings = Conflicts(junction), 0
    for (a, (p_a, shapes_a)), (b, (p_b, shapes_b)) in itertools.permutations(sweeps.items(), 2):
        if a.link.origin is not b.link.origin and a.link.target is not b.link.target:
            rows, columns = shapely.STRtree(shapes_b).query(shapes_a, "intersects")
            if len(rows):
                conflict, crossings = conflicts.between(a, b), crossings + 1
                assert conflict.entry < p_b[columns].min() < conflict.entry + 4
                assert conflict.clear > p_a[rows].max() > conflict.clear - 4
    assert crossings > 100


@given(st.floats(1, 10), st.floats(1, 10), st.floats(0.2, 8), st.sampled_from([0.0, 0.5, 5.0]))
@example(1.0, 10.0, 1.0, 0.0)  # one stands just before the zone
def test_of_two_cavs_inside_the_junction_exactly_one_goes_first(p, other_p, v, other_v):
    """Neither has a clearance, SUMO does not know that their ways cross, and neither can outrun the other."""
    shared = {"course": SimpleNamespace(waiting_point=0.0), "track": SimpleNamespace(link=None)}
    a, b = (SimpleNamespace(p=x, rest=x, v=y, moving=y > 0, **shared) for x, y in ((p, v), (other_p, other_v)))
    scene = SimpleNamespace(team=[a, b], junction=SimpleNamespace(foes=()), unhindered=lambda _: None)
    scene.gives_way = scene.outruns = lambda *_: False
    for_a, for_b = Conflict("crossing", 10.123, 15.0), Conflict("crossing", 10.456, 15.0)
    assert goes_first(scene, b, a, for_a, for_b, None) != goes_first(scene, a, b, for_b, for_a, None)

"""What the guard does when somebody is not where it took them to be, and the kinds of fault that it has to prevent."""

import libsumo
import pytest
from oracles.trajectories import FCD, frames
from traffic_helpers import drawn_team, edit
from workers import forked, in_this_process

from fteam.traffic.control.assumptions import Assumptions
from fteam.traffic.generate import write_scenario
from fteam.traffic.simulation import Simulation
from fteam.traffic.study.runs import compare


def broken(run):
    return " ".join(x["what"] for x in run["broken_assumption_list"])


@pytest.mark.parametrize("control", ["priority", "actuated signal"])
def test_sumos_drivers_keep_the_assumptions_at_a_plain_junction(tmp_path, control):
    sumocfg = write_scenario(tmp_path, 350, seconds=200, control=control)
    assert compare(sumocfg, "centre", tmp_path, ["team"], 0.5, work=forked).summary["team"]["broken_assumptions"] == 0


def test_reckless_drivers_are_reported_with_each_collision(tmp_path):
    sumocfg = write_scenario(tmp_path, 600, seconds=400, control="actuated signal")
    reckless = 'id="car" jmDriveAfterRedTime="99" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"'
    edit(tmp_path / "junction.rou.xml", 'id="car"', reckless)
    team = compare(sumocfg, "centre", tmp_path, ["team"], 0.4, work=forked).summary["team"]
    assert "did not stop for red" in broken(team) and "took the way" in broken(team)
    assert any(x["broken_assumption"] for x in team["collision_list"] if x["commanded"])


@pytest.mark.parametrize(
    ("deed", "words"),
    [
        (lambda: libsumo.vehicle.moveTo("driver", "east_in_0", 142), "appeared"),
        (lambda: (libsumo.vehicle.setSpeedMode("driver", 0), libsumo.vehicle.setSpeed("driver", 0)), "braked harder"),
        (lambda: (libsumo.vehicle.setSpeedMode("driver", 0), libsumo.vehicle.setSpeed("driver", 25)), "went faster"),
    ],
)
def test_a_cav_brakes_for_a_driver_who_is_not_where_it_could_be(tmp_path, monkeypatch, deed, words):
    """The two meet head on, in their own lanes, so that nothing else would slow the CAV."""
    advance, speeds = Simulation.advance, []
    when = 9.5 if words == "appeared" else 10

    def interfere(simulation):
        if simulation.time() == when:
            deed()
        advance(simulation)

    monkeypatch.setattr(Simulation, "advance", interfere)
    for alarms in (Assumptions.alarms, lambda *_: False):
        monkeypatch.setattr(Assumptions, "alarms", alarms)
        sumocfg = write_scenario(tmp_path / str(len(speeds)), 100, seconds=13)
        trip = '<trip id="{}" type="{}" depart="0" from="{}_in" to="{}_out" departSpeed="max" departPos="{}"/>'
        trips = trip.format("driver", "other", "east", "west", 2) + trip.format("cav", "car", "west", "east", 2)
        types = '<vType id="other" vClass="emergency" sigma="0" speedFactor="1"/><vType id="car" speedFactor="1"/>'
        sumocfg.with_name("junction.rou.xml").write_text(f"<routes>{types}{trips}</routes>")
        team = compare(sumocfg, "centre", sumocfg.parent, ["team"], options=FCD, work=in_this_process).summary["team"]
        assert words in broken(team)
        seen = (x for _, vehicles in frames(sumocfg.parent / "team/fcd.xml") for x in vehicles if x["id"] == "cav")
        speeds.append(min(float(x["speed"]) for x in seen))
    assert speeds[0] < speeds[1] - 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "signal"),
    [
        pytest.param(7144, "keep", id="a bus stop beyond where it would wait"),
        pytest.param(7408, "team", id="a queue that reaches back over a crossing"),
        pytest.param(7440, "team", id="somebody who walks up along the pavement"),
        pytest.param(8069, "keep", id="somebody who stops on the crossing"),
        pytest.param(8074, "team", id="a driver who is inside first"),
        pytest.param(8460, "keep", id="people at the kerb who wait for other traffic"),
        pytest.param(8093, "keep", id="somebody who walks up to a CAV that has waited long"),
        pytest.param(7198, "keep", id="an unregulated junction just before ours"),
    ],
)
def test_kinds_of_fault(seed, signal):
    team = drawn_team(seed, signal)
    assert team["team_collisions"] == team["team_brushes"] == team["team_teleports"] == 0 and team["finished"] > 20

"""Continuous traffic at junctions of a SUMO scenario. docs/team.md explains the method.

geometry/      the network, the courses through the junction, and where bodies on them meet
simulation.py  the one module that talks to the running SUMO
control/       the team: who is planned, who is cleared to cross, how fast, and what the signal shows
study/         the runs of `run_traffic`, their files, the audit of the signals, and the report
generate.py    a junction and a grid to try it on
"""

from fteam.traffic.study.runs import run_traffic

__all__ = ["run_traffic"]

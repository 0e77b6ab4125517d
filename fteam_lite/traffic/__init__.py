"""Continuous traffic at one junction of a SUMO scenario. docs/traffic.md explains the method.

junction, conflicts   the network: courses through the junction, and where bodies on them meet
tracking              the vehicles near it, as SUMO reports them
motion, humans        what a vehicle will do, can do at most, and does at least
courtesy              making gaps for SUMO's drivers
planning, team        one vehicle's checked plan, and the order of all
worker                one SUMO run, in a process of its own
configuration, study  the three runs of `run_traffic`
margins, summary, report, generate
"""

from fteam_lite.traffic.study import run_traffic

__all__ = ["run_traffic"]

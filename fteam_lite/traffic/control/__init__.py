"""The team. In each control period it goes through these, in order:

tracking   where every vehicle near the junction is, and whom it follows
rules      the right of way and the signal, as SUMO's drivers obey them
scene      what the others are likely to do, and the soonest that they can arrive
planning   one CAV's plan behind those who go before it
ordering   the crossing order of the least team cost
guard      the safety rule, which has the last word on every speed
team       clearances, and the commands to SUMO

`motion` and `constraints` hold the arithmetic. `people` watches pedestrians, and `courtesy` makes gaps for drivers.
"""

"""The teams. `teams` shares the CAVs out among the junctions. In each control period, a `team` goes through these:

tracking    where every vehicle near the junction is, and whom it follows
neighbours  which CAVs are left to SUMO, because the team does not understand all around them
cav         each CAV's state, and whether it has stood for too long
assumptions who is not where the guard took it that they could be
demand      who waits in which lane, for the model in `queues`
scene       what the others are likely to do, and the soonest that they can arrive, by `rules` and `limits`
signal      if it is the team's: which stage to show, by `phasing`, and how soon, by `timings` and `switching`
courtesy    which CAVs stop to make a gap, for drivers or for `people`
ordering    the crossing order of the least team cost, with each CAV's plan from `planning`
guard       the last word on every speed: `precedence` says who goes first, and `waiting` where the other waits

`motion` and `constraints` hold the arithmetic.
"""

"""Indirect adaptive MPC, the fast method online for a general problem. Among vehicles, `planner/` has that job.

controller  one step: estimate, and then excite or control
prior       what the user knows before the run, in units of the typical state and input
kalman      extended Kalman filters for joint state and parameter estimation
bank        multiple-model adaptive estimation with those, for noise of unknown size and a plant that may change
estimator   that bank in the user's units
excitation  the estimated regret of not knowing the plant, and probing inputs that reduce it
mpc         certainty-equivalent MPC, with tightened constraints
plans       its optimal control problem, with a terminal set
"""

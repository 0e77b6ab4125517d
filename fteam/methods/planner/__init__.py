"""The fast method for vehicles: crossing orders, and plans that keep hard limits.

planner      the cheapest accelerations within the limits, for one crossing order
task         what the planner is given
terminal     the states in which a plan may end
orders       which orders there are, and the positions that each one forbids
bends        the speeds at which a path can be driven
layer        the safety layer: search over orders, margins and the fallback
training     one kernel policy per order worth having
replanner    what the two controllers share
controllers  the offline policies in closed loop
policy       those policies as users hold and store them
mixed        the online controller among human drivers
humans       what it learns of them
forecast     what it expects of them, and its margins
sensing      its filter for noisy measurements
patience     what it pays for waiting when its way is free
"""

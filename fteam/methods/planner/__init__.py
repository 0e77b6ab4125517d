"""The fast method for vehicles: crossing orders, and plans that keep hard constraints.

planner      constrained trajectory optimisation, for one crossing order
task         what the planner is given
constraints  its path constraints
terminal     its terminal set
objective    its cost and its augmented Lagrangian
solver       the outer loop, Gauss-Newton by Riccati's recursion, and the line search
orders       which orders there are, and the positions that each one forbids
bends        the speeds at which a path can be driven
layer        the safety layer: search over orders, margins and the fallback
training     one kernel policy per order worth having
replanner    what the two controllers share
controllers  the offline policies in closed loop
policy       those policies as users hold and store them
mixed        the online controller among human drivers
safety_filter  that controller's planner behind any other method
actuation    that filter's margins for actuators that lag
humans       what it learns of them
forecast     what it expects of them, and its margins
sensing      its filter for noisy measurements
patience     what it pays for waiting when its way is free
"""

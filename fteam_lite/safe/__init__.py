"""The fast method for vehicles: crossing orders, and plans that keep hard limits.

planner      the cheapest accelerations within the limits, for one crossing order
orders       which orders there are, and the positions that each one forbids
layer        the safety layer: search over orders, margins and the fallback
training     one kernel policy per order worth having
controllers  one state in, one input out: offline policies, and online among humans
"""

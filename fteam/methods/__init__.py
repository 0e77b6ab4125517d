"""Our methods. `fteam_lite.experiment.methods` has the table that names them.

fast_road.py, fast_linear.py    the fast method on a scenario and on a `Problem`, made of these parts:

linear/    a general `Problem`: its judge, and learning offline by LQR, QP, SQP, MPC and imitation
adaptive/  a general `Problem` online: Kalman filters for the state and the model, and MPC on their estimate
baselines/ the field's usual baselines, each a whole method
planner/   vehicles, offline and online: crossing orders, and plans that keep the constraints
"""

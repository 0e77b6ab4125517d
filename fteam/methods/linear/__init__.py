"""What we add to the paper's solver. Its symbols are those of `solver/`.

midpoint      the implicit update with a discrete Fréchet derivative that also obeys (14)
coasting      a terminal cost that looks beyond the window
riccati       the optimum without a penalty
gauss_newton  the fast method's sweep, linear in the horizon
differences   a penalty's derivatives by finite differences, and the check of a gradient
ilqr          affine laws with a penalty
start         first policies other than zero: given inputs, or a planned law
unstable      the states from which no allowed input holds the plant
bounds        a run's constraints as the QP takes them, and the terminal set
qp            a quadratic model within limits; `sparse_qp` where hundreds of them bind
optimum       each start solved alone, with a bound on what is left to gain
imitation     a first policy fitted to those optima
held_out      how many samples and centres unseen starts ask for
state_layer   the safety layer for limits on states
stationary    the law for the steps past the horizon
posterior     the estimate of RLS, weighed against a prior
"""

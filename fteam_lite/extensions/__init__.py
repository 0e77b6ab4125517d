"""What we add to the paper's solver. Its symbols are those of `solver/`.

midpoint      the implicit update with a discrete Fréchet derivative that also obeys (14)
coasting      a terminal cost that looks beyond the window
riccati       the optimum without a penalty
gauss_newton  the fast method's sweep, linear in the horizon
ilqr          affine laws with a penalty, and each start solved alone
start         first policies other than zero: given inputs, or a planned law
held_out      how many samples and centres unseen starts ask for
posterior     the estimate of RLS, weighed against a prior
"""

"""The paper's solver. It knows nothing about traffic.

Read it in this order, with the paper beside it:

    problem       the team problem                          Section II
    policy        kernel policies on fixed dictionaries     equation (28)
    rollout       forward simulation and costates           equation (26)
    implicit      the implicit update of one stage          equations (20) and (31)
    midpoint      the same with a derivative that obeys (14)
    offline       Algorithm 1
    gauss_newton  the fast method's sweep, linear in the horizon
    riccati       the optimum without a penalty
    ilqr          affine laws with one, and each start solved alone
    start         the first policy: zero, given inputs, or planned by those two
    held_out      how many samples and centres unseen starts ask for
    rls           identification                            equation (35)
    online        Algorithm 2

Shapes: n states, m inputs, T stages, k samples, M centres. Time is the first axis.
"""

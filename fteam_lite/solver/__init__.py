"""The paper's solver. It knows nothing about traffic.

Read it in this order, with the paper beside it:

    problem       the team problem                          Section II
    policy        kernel policies on fixed dictionaries     eq:kernel_policy
    rollout       forward simulation and costates           eq:Jt_hat
    implicit      the implicit update of one stage          eq:ck_update
    offline       Algorithm 1
    gauss_newton  the fast method's sweep, linear in the horizon
    rls           identification                            eqRLS
    online        Algorithm 2

Shapes: n states, m inputs, T stages, k samples, M centres. Time is the first axis.
"""

"""A general `Problem`: its judge, and our offline method for it. The symbols are those of `fteam_lite.solver`.

On the bench:

    system        the `Problem` as a system, with `judge` for its finished runs
    training      the problem to descend on, and validation against open-loop optima; `held_out` has those
    diagnosis     why a result cannot be trusted, and what to try
    supervisor    the set point and the alarms of an online controller
    policy        its policy, with `state_layer` as the safety layer for constraints on states
    export        a law as C, with `stationary` for the steps past the horizon

Learning:

    learning      the fast method's course: imitation, descent and model selection
    start         initial policies other than zero: given inputs, or a planned law
    imitation     a policy fitted to open-loop optima
    gauss_newton  the fast method's sweep, linear in the horizon
    midpoint      the implicit update with a discrete Fréchet derivative that also obeys (14)

Optimal control:

    riccati       LQR
    ilqr          iterative LQR, for a penalty
    qp            a quadratic model within the constraints; `sparse_qp` where hundreds of them bind
    bounds        a run's constraints as the QP takes them, and the terminal set
    optimum       the open-loop optimum by SQP, with a bound on what is left to gain
    unstable      the states from which no allowed input holds the plant
    differences   a penalty's derivatives by finite differences, and the check of a gradient
"""

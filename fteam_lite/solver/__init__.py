"""The paper's method, and nothing else. It knows nothing about traffic.

Read it in this order, with the paper beside it:

    problem     the team problem                                        Section II, equations (1) to (8)
    rkhs        the policy, as a kernel expansion on a dictionary       Section III-B, (28) and (29)
    rollout     policy evaluation: forward simulation and cost-to-go    Section III-A, (9) and (10)
    frechet     policy improvement by the discrete Fréchet derivative   (20), (26), (30) and (31)
    algorithm1  offline learning                                        Section III-C
    rls         recursive least squares, and persistent excitation      Section IV, (35) and (36)
    algorithm2  online learning over a receding window                  Section IV, (33) and (34)

docs/paper.md lists the choices that the paper leaves to us. What we add to it is in the package `fteam`.

Shapes: n states, m inputs, T stages, N samples, M centres. Time is the first axis, and k counts iterations.
"""

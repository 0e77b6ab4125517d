"""Model predictive control of a `Problem` with no penalty, by DAQP and by OSQP. It shares no code with the package.

At each step, both solve for the rest of the horizon, from their last solution moved on by one step. All that can be
prepared before the state is known is, and `prepare` is not timed.
"""

import daqp
import numpy as np
import osqp
import scipy.sparse as sparse


class Limited:
    """A problem's data with a row for each step, and its limits on (u_t, C x_{t+1})."""

    def __init__(self, problem):
        self.problem, (self.n, self.m), self.T = problem, problem.B.shape, problem.horizon
        self.targets = np.resize(problem.target, (self.T + 1, self.n))
        self.drifts = np.resize(problem.drift, (self.T, self.n))
        (_, *inputs), (C, *states) = problem.input_limits, problem.state_limits
        rows = np.isfinite(states).any(axis=0)
        self.C, (self.low, self.high) = C[rows], np.hstack([inputs, np.array(states)[:, rows]])


class Daqp(Limited):
    """The states are eliminated around Riccati's law, so the Hessian is the identity and only the bounds change."""

    def __init__(self, problem):
        super().__init__(problem)
        A, B, P, p, self.laws = problem.A, problem.B, problem.Q_F, -problem.Q_F @ self.targets[-1], []
        for t in reversed(range(self.T)):
            G, pull = problem.R + B.T @ P @ B, p + P @ self.drifts[t]
            K, k = -np.linalg.solve(G, B.T @ P @ A), -np.linalg.solve(G, B.T @ pull)
            self.laws.insert(0, (K, k, np.linalg.cholesky(np.linalg.inv(G))))
            p, P = (A + B @ K).T @ pull - problem.Q @ self.targets[t], problem.Q + A.T @ P @ (A + B @ K)
            P = (P + P.T) / 2
        self.stages, self.last = [self._stage(t) for t in range(self.T)], None

    def _stage(self, first):
        n, m, steps = self.n, self.m, self.T - first
        x, rows = np.eye(n, n + 1 + steps * m), []  # as maps of (state, 1, w)
        for step, (K, k, L) in enumerate(self.laws[first:]):
            u = K @ x
            u[:, n] += k
            u[:, n + 1 + step * m :][:, :m] += L
            x = self.problem.A @ x + self.problem.B @ u
            x[:, n] += self.drifts[first + step]
            rows += [u, self.C @ x]
        rows, model = np.vstack(rows), daqp.Model()
        low, high = (np.tile(side, steps) - rows[:, n] for side in (self.low, self.high))
        model.setup(np.eye(steps * m), None, rows[:, n + 1 :].copy(), *np.outer([1e3, -1e3], np.ones(len(rows))))
        return model, rows[:, :n].copy(), low, high

    def prepare(self, t):
        signs = np.sign(self.last["lam"][len(self.low) :]) if t else np.zeros(self.T * len(self.low))
        self.sense = np.array([3, 0, 1], np.intc)[signs.astype(int) + 1]  # 3 is active below, and 1 above

    def step(self, t, state):
        """The input, and the solver's own count of its seconds."""
        model, free, low, high = self.stages[t]
        shift = free.dot(state)
        model.update(bupper=high - shift, blower=low - shift, sense=self.sense)
        w, _, _, self.last = model.solve()
        K, k, L = self.laws[t]
        return K.dot(state) + k + L.dot(w[: self.m]), self.last["solve_time"]


class Osqp(Limited):
    """Its variables are (u_t, x_{t+1}) for each step, and its matrices are sparse."""

    TOLERANCE = 1e-5

    def __init__(self, problem):
        super().__init__(problem)
        self.stages, self.last = [self._stage(t) for t in range(self.T)], None

    def _stage(self, first):
        problem, n, m, steps = self.problem, self.n, self.m, self.T - first
        weights = [problem.Q] * (steps - 1) + [problem.Q_F]
        P = sparse.block_diag([sparse.coo_array(own) for Q in weights for own in (problem.R, Q)], "csc")
        q = np.concatenate(
            [np.append(np.zeros(m), -Q @ r) for Q, r in zip(weights, self.targets[first + 1 :], strict=True)]
        )
        own = np.block([[-problem.B, np.eye(n)], [np.eye(m), np.zeros((m, n))], [np.zeros((len(self.C), m)), self.C]])
        before = np.zeros(own.shape)
        before[:n, m:] = -problem.A
        rows = sparse.kron(sparse.eye(steps), own, "csc") + sparse.kron(sparse.eye(steps, k=-1), before, "csc")
        low, high = (np.hstack([self.drifts[first:], np.tile(s, (steps, 1))]).ravel() for s in (self.low, self.high))
        model = osqp.OSQP()
        tolerances = {"eps_abs": self.TOLERANCE, "eps_rel": self.TOLERANCE}
        model.setup(sparse.csc_matrix(P), q, sparse.csc_matrix(rows), low, high, verbose=False, **tolerances)
        return model, low, high

    def prepare(self, t):
        if t:
            self.stages[t][0].warm_start(x=self.last.x[self.n + self.m :], y=self.last.y[self.n + len(self.low) :])

    def step(self, t, state):
        (model, low, high), n = self.stages[t], self.n
        low[:n] = high[:n] = self.problem.A @ state + self.drifts[t]
        model.update(l=low, u=high)
        self.last = model.solve(raise_error=False)
        return self.last.x[: self.m], self.last.info.solve_time

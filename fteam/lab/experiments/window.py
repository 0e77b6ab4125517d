"""One window of an online run, solved again in other ways. It is what figure 6 shows."""

import numpy as np

from fteam.lab.experiments.opponents import window_solver
from fteam.methods.linear.start import initial_policy, open_loop
from fteam_lite.errors import check_count
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.online import OnlineRun, online_controller
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import descend, stagewise
from fteam_lite.solver.algorithm2 import PaperController
from fteam_lite.solver.frechet import secant_step
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rkhs import KernelPolicy

# Two states of `mixed` that move, and how far each does: about two standard deviations of the cloud.
CUTS = {(0, 2): (1.0, 1.0), (1, 3): (0.3, 0.3), (4, 5): (1.0, 0.3)}


class WindowStudy:
    """The window that a run of Algorithm 2 solved at one step."""

    def __init__(self, scenario: Scenario, run: OnlineRun, step: int) -> None:
        check_count("policy_step", step, run.windows[0].step, run.windows[-1].step)
        self.scenario, self.run, self.step, self.state = scenario, run, step, run.states[step]
        window = run.windows[step - run.windows[0].step]
        planned = np.array([window.policy(t, [x])[0] for t, x in enumerate(window.prediction[:-1])])
        self.policy = window.policy  # the one that was applied
        self.solver = window_solver(scenario, run.models[step], len(planned))
        self.inputs = self.solver.solve(self.state, planned)[0]  # (H, m), the best from the measured state
        self.checked = np.vstack([self.cut(pair, 5).reshape(-1, len(self.state)) for pair in CUTS])
        self.best = self.solved(self.checked)

    def cut(self, pair: tuple[int, int], points: int) -> Array:
        """A square grid of states about the measured one, (points, points, n). The first of the pair moves in a row."""
        states = np.tile(self.state, (points, points, 1))
        states[..., pair] += np.dstack(np.meshgrid(*(np.linspace(-far, far, points) for far in CUTS[pair])))
        return states

    def solved(self, states: Array) -> Array:
        """The first input, (N, m), when the window is solved directly from each of (N, n) states."""
        return np.array([self.solver.solve(state, self.inputs, tolerance=1e-13)[0][0] for state in states])

    def error(self, policy: KernelPolicy | None) -> float:
        """The root mean square of its distance from those inputs, on the cuts. None stands for one constant input."""
        inputs = self.inputs[0] if policy is None else policy(0, self.checked)
        return float(np.sqrt(np.mean((inputs - self.best) ** 2)))

    @BLAS.wrap(limits=1)
    def learned(self, initial: Array, *, samples: int, iterations: int, seed: int) -> KernelPolicy:
        """The paper's update from (H, m) inputs, on the measured state and a cloud around it."""
        law, problem = self._controller(seed), self.solver.problem
        cloud = law.cloud(self.state, max(samples, law.settings.samples))
        first = initial_policy(problem, cloud, law.settings.centres, "gaussian+affine", open_loop(problem, initial))
        return descend(problem, first, cloud[:samples], stagewise(secant_step), iterations, 1.0).policy

    @BLAS.wrap(limits=1)
    def replayed(self, seed: int) -> KernelPolicy:
        """What Algorithm 2 learns from the same measurements, if it draws its clouds with this seed."""
        law = self._controller(seed)
        for s in range(self.step + 1):
            law.step(self.run.states[s], self.run.controls[s - 1] if s else None)
        assert law.window
        return law.window.policy

    def _controller(self, seed: int) -> PaperController:
        law = online_controller(self.scenario, "paper", seed).own
        assert isinstance(law, PaperController)
        return law

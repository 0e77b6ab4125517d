"""The first run after an install, in which Numba compiles the solver."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from numba.core import event

from fteam.methods.planner.threads import cores

NOTICE = "Compiling the solver. This is done once after an install, and takes about half a minute."


class _Listener(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.has_begun = stack, False

    def on_start(self, event: event.Event) -> None:
        if self.has_begun:
            return
        self.has_begun = True
        print(NOTICE, file=sys.stderr, flush=True)
        if cores() > 1:
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdout=quiet, stderr=quiet)
            self.stack.enter_context(helper)
            self.stack.callback(helper.kill)

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def shared_compilation() -> Iterator[None]:
    """If anything must be compiled, say so, and let a second process fill the cache with what is needed last."""
    with ExitStack() as stack, event.install_listener("numba:compile", _Listener(stack)):
        yield


def _compile_all_but_the_planner() -> None:
    import numpy as np

    import fteam_lite as ft
    from fteam.methods.linear import gauss_newton
    from fteam.methods.planner.layer import SafetyLayer
    from fteam.methods.planner.training import order_problem
    from fteam_lite.solver.algorithm1 import descend, idle_policy

    scenario = ft.load_scenario("crossing")
    _ = ft.simulate(scenario, None, 2).measures
    layer = SafetyLayer(scenario)
    starts = np.array([[-30.0, 10.0, -30.0 - k, 10.0] for k in range(4)])
    problem = order_problem(layer, layer.orders.first_come(starts[0]))
    descend(problem, idle_policy(problem, starts, 2, "gaussian+affine"), starts, gauss_newton.sweep, 1, 1.0)


if __name__ == "__main__":
    _compile_all_but_the_planner()

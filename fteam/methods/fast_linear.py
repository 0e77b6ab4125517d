"""The fast method on a `Problem`: imitation and Gauss-Newton descent offline, and adaptive control online."""

import numpy as np
from numpy.typing import ArrayLike

from fteam.methods.adaptive.controller import AdaptiveController, Settings
from fteam.methods.adaptive.prior import read_knowledge
from fteam.methods.linear import learning
from fteam.methods.linear.supervisor import Supervisor
from fteam.methods.linear.system import LinearSystem
from fteam.methods.linear.training import LinearTraining, initial_law
from fteam_lite.errors import InputError, check_size
from fteam_lite.experiment.numerics import streams
from fteam_lite.experiment.training import CENTRES, LEVEL, SAMPLES, Learned
from fteam_lite.solver.problem import Problem
from fteam_lite.solver.rkhs import KERNELS

ITERATIONS = 40


def learn(
    problem: Problem,
    seed: int,
    *,
    iterations: int | None = None,
    learning_rate: float = 1.0,
    kernel: str = "gaussian+affine",
    samples: int | None = None,
    centres: int | None = None,
    initial: str | ArrayLike = "planned",
    progress: bool = False,
) -> Learned:
    """Where `samples` or `centres` is None, validation chooses it."""
    law = initial_law(problem, initial)
    if law is None and problem._affine:  # Riccati's law needs no descent
        check_size("samples", max(samples or SAMPLES, centres or 0), problem.horizon * len(problem.A))
    else:
        check_size("samples", max(samples or 1, centres or 1), problem.horizon * problem.A.size)
    # Several sizes are tried in turn, so each descent stops as soon as it has levelled off.
    stops_early = iterations is None and None in (samples, centres) and not problem._affine
    enough = LEVEL * min(learning_rate, 1) if stops_early else 0.0
    iterations = ITERATIONS if iterations is None else iterations
    options = learning.Options(iterations, float(learning_rate), enough, kernel, samples, centres, law, progress)

    training = LinearTraining(problem, seed, max(samples or SAMPLES, centres or CENTRES))
    descent, samples_used = learning.learn_law(training, options)
    if problem.state_limits.given:
        return training.with_safety_layer("fast", descent)
    learned = training.validate("fast", descent, samples_used, planned=law is None)
    form_is_free = stops_early and kernel == KERNELS[0] and not (samples or centres or law)
    if learned._fault and problem.input_limits.given and form_is_free:
        return training.with_safety_layer("fast", descent, instead_of_law=True)
    return learned


def make(
    problem: Problem,
    seed: int,
    *,
    forgetting: float,
    window: int | None = None,
    identification_steps: int | None = None,
    excitation: float | None = None,
    iterations: int | None = None,
    prior: tuple[ArrayLike, ArrayLike] | None = None,
    exact: tuple[ArrayLike, ArrayLike] | None = None,
    C: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
) -> Supervisor:
    """`iterations=0` is the control experiment: it explores as usual, and then applies no input."""
    if iterations:
        raise InputError(
            'iterations is for method="paper". The fast method solves each window, and takes only iterations=0, '
            "which switches its feedback off."
        )
    known, problem = read_knowledge(problem, prior, exact, C, sensor_noise), LinearSystem(problem).differentiable(seed)
    settings = Settings(window, identification_steps, excitation, forgetting, idle=iterations == 0)
    controller = AdaptiveController(problem, settings, known, streams(seed).controller)
    if known.model is None:
        return Supervisor(controller)
    frozen = known._replace(exact=np.ones(known.exact.shape, bool))
    baseline = {
        "the prior's own law": lambda: AdaptiveController(problem, Settings(), frozen, streams(seed).controller)
    }
    return Supervisor(controller, baseline)

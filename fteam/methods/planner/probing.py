"""When the online controller excites a human driver on purpose, and how.

A probe pays only before a decision: who goes first is settled when the meeting comes into view, and from then
on the manoeuvre itself excites. So a CAV probes if it is due to meet a human, if the unknown response to its manoeuvre
could change who should go first, and if a probe can find that out in the time that is left.
"""

import math

import numpy as np

from fteam.methods.planner.humans import CORRELATION, HumanModel
from fteam_lite.scenario.meetings import meeting
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

TOLERATED = 0.1  # 1/s: the standard deviation of a response that is known well enough
CLOSE = 10.0  # m: a human who will be this near their meeting when the CAV is there leaves the order open
SMOOTH_JERK = 1.5  # m/s³, of the sine
FADING = 0.7  # s in which a probe dies away once it is not needed
EARLIEST = 1.0  # s by which a probe may end before the decision. Sooner, the traffic may yet tell us for nothing.
NO_PROBE = np.zeros(0)


class Prober:
    """A probe is one period of a sine in one CAV's acceleration, over `online.identification_steps`."""

    def __init__(self, scenario: Scenario, look_ahead: float, rng: np.random.Generator) -> None:
        self.online, self.dt, self.look_ahead, self.rng = scenario.online, scenario.dt, look_ahead, rng
        self.cavs, self.duration = scenario.cavs, scenario.online.identification_steps * scenario.dt
        pairs = [(i, h, j, meeting(scenario, i, j)) for i in self.cavs for h, j in enumerate(scenario.humans)]
        self.pairs = [(i, h, j, met.places) for i, h, j, met in pairs if met.meet]
        self.began, self.amplitude, self.cav, self.human = -math.inf, 0.0, 0, 0  # of the last probe

    def probe(self, step: int, state: Array, model: HumanModel) -> Array:
        """A task's `probe` for that step."""
        if step - self.began >= self.online.identification_steps and not self._begin(step, state.tolist(), model):
            return NO_PROBE
        if model.covariance[self.human, self.cav, self.cav] <= TOLERATED**2:
            self.amplitude *= math.exp(-self.dt / FADING)
        probe, phase = np.zeros(len(self.cavs)), (step - self.began + 0.5) / self.online.identification_steps
        probe[self.cavs.index(self.cav)] = self.amplitude * math.sin(2 * math.pi * phase)
        return probe

    def _begin(self, step: int, state: list[float], model: HumanModel) -> bool:
        if model.judged * self.dt < CORRELATION / 2 or not self.duration:  # its noise is not known yet
            return False
        for i, h, j, (own, theirs) in self.pairs:
            arrival = (own - state[2 * i]) / max(state[2 * i + 1], 1.0)
            timely = 0 <= arrival - self.look_ahead - self.duration <= EARLIEST
            close = abs(state[2 * j] + state[2 * j + 1] * arrival - theirs) <= CLOSE
            if timely and close and (amplitude := self._amplitude(model.covariance[h, i, i], model.variance[h])):
                self.began, self.amplitude, self.cav, self.human = step, self.rng.choice([-1, 1]) * amplitude, i, h
                return True
        return False

    def _amplitude(self, variance: float, noise: float) -> float:
        """The least that makes a response known well enough, within bounds. 0 if that would not halve its spread."""
        # An amplitude A swings the speed by A / ω, and each independent sample of that tells (A / ω)² / (2 noise).
        omega = 2 * math.pi / self.duration
        information = self.duration / max(CORRELATION, self.dt) / (2 * omega**2 * (noise + 1e-12))
        needed = math.sqrt(max(1 / TOLERATED**2 - 1 / (variance + 1e-12), 0) / information)
        amplitude = min(needed, self.online.excitation, SMOOTH_JERK / omega)
        return amplitude if amplitude**2 * information * variance > 3 else 0.0

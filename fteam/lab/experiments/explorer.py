"""Sliders for the starts, the weights and the method of `crossing`, over a picture of the result."""

import functools
import html
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import ipywidgets as widgets

from fteam.lab.experiments.draw.beyond import encounter
from fteam.lab.plots import style
from fteam_lite.errors import SafetyWarning
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.simulation import simulate
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Scenario

PAPER_ITERATIONS = 60
PAUSE = 0.3  # s for which the sliders must rest before anything is computed
STARTS = {  # label: value, least, most
    "CAV-1 position (m)": (-28.0, -50.0, -15.0),
    "CAV-1 speed (m/s)": (10.5, 4.0, 15.0),
    "CAV-2 position (m)": (-32.0, -50.0, -15.0),
    "CAV-2 speed (m/s)": (10.0, 4.0, 15.0),
}
WEIGHTS = {
    "speed": (0.05, 0.0, 0.5, 0.01),
    "control": (0.1, 0.01, 1.0, 0.01),
    "desired_distance": (10.0, 0.0, 20.0, 0.5),
}


class Explorer(widgets.VBox):
    """A policy is learned for each new set of weights and kept, so a new start needs no learning."""

    def __init__(self, seed: int = 0) -> None:
        slider = functools.partial(
            widgets.FloatSlider,
            continuous_update=False,
            style={"description_width": "150px"},
            layout={"width": "400px"},
        )
        self.starts = [slider(v, min=low, max=high, step=0.1, description=n) for n, (v, low, high) in STARTS.items()]
        self.weights = {
            key: slider(v, min=low, max=high, step=step, description=f"cost.{key}")
            for key, (v, low, high, step) in WEIGHTS.items()
        }
        self.method = widgets.ToggleButtons(options=["fast", "paper"])
        self.status, self.picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "100%"})
        self.status.add_class("fteam-status")
        columns = widgets.VBox(self.starts), widgets.VBox([*self.weights.values(), self.method])
        super().__init__([widgets.HBox(columns, layout={"flex_flow": "row wrap"}), self.status, self.picture])
        self.seed, self.changes, self.worker = seed, 0, ThreadPoolExecutor(1)
        for control in (*self.starts, *self.weights.values(), self.method):
            control.observe(self._changed, "value")
        self.refresh()

    def __repr__(self) -> str:
        return "The explorer appears here when this cell is run in JupyterLab."

    def _changed(self, _: Any) -> None:
        """The work is done aside, so that the kernel hears of every change at once, and only the last is computed."""
        self.changes += 1
        self.status.value = "Working… New weights take the paper's method some seconds."
        self.worker.submit(self._refresh_if_last, self.changes, time.monotonic() + PAUSE)

    def _refresh_if_last(self, change: int, due: float) -> None:
        time.sleep(max(due - time.monotonic(), 0))
        if change == self.changes:
            self.refresh()

    def refresh(self) -> None:
        began, method, change = time.perf_counter(), self.method.value, self.changes
        try:
            scenario, policy = _learned(
                tuple((f"cost.{k}", s.value) for k, s in self.weights.items()), method, self.seed
            )
            with warnings.catch_warnings(action="ignore", category=SafetyWarning):  # the status line says it
                runs = simulate(scenario, policy, [[slider.value for slider in self.starts]])
        except Exception as error:  # nobody else would hear of it
            self.status.value = html.escape(str(error))
            return
        if change != self.changes:
            return
        fig, axes = style.figure(3, size=(3.3, 3.2))
        fig.set_layout_engine(None)  # finding a layout would take longer than all the rest
        fig.subplots_adjust(left=0.06, right=0.99, bottom=0.14, top=0.88, wspace=0.25)
        encounter(axes, scenario, runs.states[0])
        self.picture.value = style.png(fig)
        broken = ", ".join(key for key, flags in runs.breaches.items() if flags[0])
        safety = f"<b style='color: {style.RED}'>violates {broken}</b>" if broken else "<b>safe</b>"
        self.status.value = (
            f"{method}: cost {runs.costs[0]:.2f}, closest approach {runs.closest[0]:.1f} m, {safety}"
            f" ({time.perf_counter() - began:.1f} s)"
        )


@functools.lru_cache(32)
def _learned(weights: tuple[tuple[str, float], ...], method: str, seed: int) -> tuple[Scenario, Policy]:
    scenario, iterations = load_scenario("crossing", dict(weights)), PAPER_ITERATIONS if method == "paper" else None
    return scenario, learn_offline(scenario, method=method, iterations=iterations, seed=seed).policy

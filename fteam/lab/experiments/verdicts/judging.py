"""The verdicts of one run, and the words for what was measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fteam.lab.experiments import notebook, records
from fteam.lab.experiments.records import DEPENDS, FAILS, HOLDS, NOT_JUDGED

INITIAL = {"zero": "from the zero policy", "planned": "from the planned policy"}
TERMINAL = {"penalty": "printed terminal cost", "coast": "terminal cost `coast`"}


class Verdicts:
    """Each keyword is how much the run has of something, and the least that a verdict needs of it."""

    def __init__(self, **sizes: tuple[int, int]) -> None:
        self.claims: list[records.Claim] = []
        self.lacking = [
            f"{name} = {has}, and {least} are needed" for name, (has, least) in sizes.items() if has < least
        ]

    def claim(self, where: str | None, claim: str, measured: list[str], holds: Any) -> None:
        """Judge a statement at that place in the paper.

        `holds` is one truth value, one for each set of weights, or a verdict in words.
        """
        flags = np.atleast_1d(holds)
        verdict = holds if isinstance(holds, str) else HOLDS if flags.all() else DEPENDS if flags.any() else FAILS
        if self.lacking:
            measured, verdict = [f"The run is too short: it has {'; '.join(self.lacking)}"], NOT_JUDGED
        text = "\n".join(measured)
        self.claims.append(records.Claim(where=where, claim=claim, measured=text, verdict=verdict, weights=len(flags)))

    def stress_test(self, question: str, measured: list[str], holds: Any) -> None:
        """Judge a statement that the paper does not make."""
        self.claim(None, question, measured, holds)

    def show(self) -> None:
        notebook.show_claims(self.claims)


def each(heading: str, values: Mapping[Any, Any], form: str = "{}", names: Mapping[Any, str] | None = None) -> str:
    """A heading, and a line for each value with its label. `names` has the words for the keys."""
    lines = [f"• {names[key] if names else key}: {form.format(value)}" for key, value in values.items()]
    return "\n".join([f"{heading}:", *lines])

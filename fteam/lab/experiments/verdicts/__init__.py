"""The test behind each verdict: a plain function from a notebook's results to its `Verdicts`.

judging  the verdicts of one run, and their labelled numbers
method   the claims of the paper's Sections III and IV on its method
offline  Figures 1 and 2, and our studies of Algorithm 1
online   Figures 3 to 7
beyond   our studies of Algorithm 2, and the policy in continuous traffic
"""

from fteam.lab.experiments.verdicts.beyond import baselines, in_traffic, other_weights, window_length
from fteam.lab.experiments.verdicts.method import algorithm1, implicit_update, kernels, learning_rate
from fteam.lab.experiments.verdicts.offline import figure1, figure2, initial_policy
from fteam.lab.experiments.verdicts.online import figure6, figure7, figures4_5, identification, window_cost

__all__ = [
    "algorithm1",
    "baselines",
    "figure1",
    "figure2",
    "figure6",
    "figure7",
    "figures4_5",
    "identification",
    "implicit_update",
    "in_traffic",
    "initial_policy",
    "kernels",
    "learning_rate",
    "other_weights",
    "window_cost",
    "window_length",
]

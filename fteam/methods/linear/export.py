"""A kernel policy without a safety layer as one C99 file."""

import re
import textwrap
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

from fteam.methods.linear.policy import LinearPolicy
from fteam.methods.linear.stationary import StationaryLaw, first_step, stationary_law
from fteam_lite.errors import InputError, SafetyWarning
from fteam_lite.experiment.policy import Policy
from fteam_lite.files import atomic
from fteam_lite.scenario.cost import team_problem
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy

# Every name but the function's is local or begins with it, and none is in capitals. So it clashes with no other law,
# and with no macro of a board's headers.
SOURCE = """\
/* A feedback law, written by fteam_lite {version}.
 *
 * Call {name} once for each step t, from 0 on. It reads {n} numbers from state, and writes {m} to input.
 * Steps 0 to {last} are the learned policy. Every later step has one stationary law, which holds the plant.
 * A t below 0 counts as 0. Where int has 16 bits, stop counting at {stages}, before t overflows.
 * The law keeps its limits on inputs, if it has any. It has no safety layer, and keeps no limit on states.
 */

#include <math.h>

/* With z = (state - mean) * inverse_scale, the input is [1, z, kernel(z, centres)] times [affine; weights], clipped.
 * Step t has the centres from first[t] up to first[t + 1]. */
{tables}

static double {name}_kernel(double square)
{{
{kernel}
}}

void {name}(int t, const double *state, double *input);

void {name}(int t, const double *state, double *input)
{{
    double z[{n}], u[{m}];
    t = t < 0 ? 0 : t < {stages} ? t : {stages};
    for (int a = 0; a < {m}; a++)
        u[a] = {name}_affine[t][0][a];
    for (int i = 0; i < {n}; i++) {{
        z[i] = (state[i] - {name}_mean[t][i]) * {name}_inverse_scale[t][i];
        for (int a = 0; a < {m}; a++)
            u[a] += {name}_affine[t][1 + i][a] * z[i];
    }}
    for (long j = {name}_first[t]; j < {name}_first[t + 1]; j++) {{
        double square = 0.0;
        for (int i = 0; i < {n}; i++)
            square += (z[i] - {name}_centres[j][i]) * (z[i] - {name}_centres[j][i]);
        const double value = {name}_kernel(square);
        for (int a = 0; a < {m}; a++)
            u[a] += {name}_weights[j][a] * value;
    }}
    for (int a = 0; a < {m}; a++) {{
        const double low = {name}_low[a], high = {name}_high[a];
        input[a] = u[a] < low ? low : u[a] > high ? high : u[a];
    }}
}}
"""
GAUSSIAN = "    return exp(-0.5 / {n} * square);"
MATERN = "    const double r = sqrt(5.0 / {n} * square);\n    return (1.0 + r + r * r / 3.0) * exp(-r);"
RESERVED = """alignas alignof and asm auto bool break case catch char class const constexpr continue default delete do
double else enum exp explicit export extern false float for friend goto if inline int long main namespace new not
operator or private protected public register restrict return short signed sizeof sqrt static struct switch template
this throw true try typedef typeof union unsigned using virtual void volatile while xor"""
DYNAMICS_LOST = (
    "This policy's file has no dynamics. Past the horizon, the exported law has the feedback of the first step, which "
    "could not be checked. Open it with load_policy(path, problem)."
)


def export(policy: Policy, path: Path, name: str) -> None:
    if policy._layered:
        raise InputError(
            "This policy plans each run in a safety layer, which cannot be exported, and its law alone is not safe. "
            "Use policy.controller(). For a law that needs no layer and promises no safety, learn with "
            + ('method="paper".' if policy.scenario else "centres given, and a penalty in place of any state_limits.")
        )
    _write(path, policy.kernel_policies[0], _past_the_horizon(policy), name)


def _past_the_horizon(policy: Policy) -> StationaryLaw:
    law = policy.kernel_policies[0]
    if policy.scenario:  # the vehicles have passed each other
        return stationary_law(team_problem(policy.scenario)._with(penalty=NO_PENALTY, terminal_penalty=NO_PENALTY), law)
    assert isinstance(policy, LinearPolicy)
    if policy._stationary:
        return policy._stationary
    first = first_step(law)
    if not policy._model:
        warnings.warn(DYNAMICS_LOST, SafetyWarning, stacklevel=4)
        return first
    # The cost is not stored. So it stays where its runs end, and weighs by the sizes in the first step.
    inputs = np.linalg.norm(first.gain[:, :-1] * law.scale[0], axis=1)
    Q, R = np.diag(law.scale[0] ** -2), np.diag(np.where(inputs > 0, inputs, 1.0) ** -2)
    given = policy._model._asdict() | {"target": law.mean[-1], "input_limits": list(law.limits), "Q": Q, "R": R}
    return stationary_law(Problem(**given, horizon=len(law.mean), sample_starts=None), law)  # type: ignore[arg-type]


def _write(path: Path, law: KernelPolicy, stationary: StationaryLaw, name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name in RESERVED.split():
        raise InputError(f"name must be free to name a function in C and C++, such as 'balance_step', not {name!r}.")
    (stages, n), m = law.mean.shape, law.coefficients.shape[2]
    weights = law.coefficients[:, 1 + n :]
    used = weights.any(axis=2)
    tables = {  # the stationary law is one more step, with no centres
        "low": law.limits[0],
        "high": law.limits[1],
        "mean": np.vstack([law.mean, stationary.reference]),
        "inverse_scale": np.vstack([1 / law.scale, np.ones(n)]),
        "affine": np.vstack([law.coefficients[:, : 1 + n], np.roll(stationary.gain, 1, axis=1).T[None]]),
        "first": np.cumsum([0, *used.sum(axis=1), 0]),
        "centres": np.vstack([law.centres[used], np.zeros(n)]),  # with a spare row, as C has no empty arrays
        "weights": np.vstack([weights[used], np.zeros(m)]),
    }
    source = SOURCE.format(
        version=version("fteam_lite"),
        name=name,
        stages=stages,
        last=stages - 1,
        n=n,
        m=m,
        tables="\n".join(_table(f"{name}_{key}", values) for key, values in tables.items()),
        kernel=(MATERN if law.matern else GAUSSIAN).format(n=n),
    )
    with atomic(path) as scratch:
        scratch.write_text(source, "ascii")


def _table(name: str, values: Array) -> str:
    kind, sizes = "long" if values.dtype.kind == "i" else "double", "".join(f"[{size}]" for size in values.shape)
    if kind == "double":  # a compiler whose double has 32 bits warns of a number that it must round to 0
        values = np.where(np.abs(values) < 1e-37, 0.0, values)
    numbers = str(values.tolist()).replace("[", "{").replace("]", "}").replace("inf", "INFINITY")
    lines = textwrap.fill(numbers, 120, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"static const {kind} {name}{sizes} =\n{lines};"

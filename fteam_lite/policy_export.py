"""A bare kernel policy as one C99 file."""

import textwrap
from importlib.metadata import version
from pathlib import Path

import numpy as np

from fteam_lite.results import atomic
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rkhs import KernelPolicy

SOURCE = """\
/* A feedback law, written by fteam_lite {version}.
 *
 * Call policy_step once for each step t from 0 to {last}. It reads {n} numbers from state, and writes {m} to input.
 * A t outside that range counts as the nearest one in it.
 * The law keeps its limits on inputs, if it has any. It has no safety layer, and keeps no limit on states.
 */

#include <math.h>

enum {{ STEPS = {stages}, STATES = {n}, INPUTS = {m} }};

/* With z = (state - MEAN) * INVERSE_SCALE, the input is [1, z, kernel(z, CENTRES)] times [AFFINE; WEIGHTS], clipped.
 * Step t has the centres from FIRST[t] up to FIRST[t + 1]. */
{tables}

static double kernel(double square)
{{
{kernel}
}}

void policy_step(int t, const double *state, double *input);

void policy_step(int t, const double *state, double *input)
{{
    double z[STATES], u[INPUTS];
    t = t < 0 ? 0 : t < STEPS ? t : STEPS - 1;
    for (int a = 0; a < INPUTS; a++)
        u[a] = AFFINE[t][0][a];
    for (int i = 0; i < STATES; i++) {{
        z[i] = (state[i] - MEAN[t][i]) * INVERSE_SCALE[t][i];
        for (int a = 0; a < INPUTS; a++)
            u[a] += AFFINE[t][1 + i][a] * z[i];
    }}
    for (long j = FIRST[t]; j < FIRST[t + 1]; j++) {{
        double square = 0.0;
        for (int i = 0; i < STATES; i++)
            square += (z[i] - CENTRES[j][i]) * (z[i] - CENTRES[j][i]);
        const double value = kernel(square);
        for (int a = 0; a < INPUTS; a++)
            u[a] += WEIGHTS[j][a] * value;
    }}
    for (int a = 0; a < INPUTS; a++)
        input[a] = u[a] < LOW[a] ? LOW[a] : u[a] > HIGH[a] ? HIGH[a] : u[a];
}}
"""
GAUSSIAN = "    return exp(-0.5 / STATES * square);"
MATERN = "    const double r = sqrt(5.0 / STATES * square);\n    return (1.0 + r + r * r / 3.0) * exp(-r);"


def write(path: Path, law: KernelPolicy) -> None:
    (stages, n), m = law.mean.shape, law.coefficients.shape[2]
    weights = law.coefficients[:, 1 + n :]
    used = weights.any(axis=2)
    tables = {
        "LOW": law.limits[0],
        "HIGH": law.limits[1],
        "MEAN": law.mean,
        "INVERSE_SCALE": 1 / law.scale,
        "AFFINE": law.coefficients[:, : 1 + n],
        "FIRST": np.append(0, used.sum(axis=1).cumsum()),
        "CENTRES": np.vstack([law.centres[used], np.zeros(n)]),  # with a spare row, as C has no empty arrays
        "WEIGHTS": np.vstack([weights[used], np.zeros(m)]),
    }
    source = SOURCE.format(
        version=version("fteam_lite"),
        stages=stages,
        last=stages - 1,
        n=n,
        m=m,
        tables="\n".join(_table(name, values) for name, values in tables.items()),
        kernel=MATERN if law.matern else GAUSSIAN,
    )
    with atomic(path) as scratch:
        scratch.write_text(source, "ascii")


def _table(name: str, values: Array) -> str:
    kind, sizes = "long" if values.dtype.kind == "i" else "double", "".join(f"[{size}]" for size in values.shape)
    numbers = str(values.tolist()).replace("[", "{").replace("]", "}").replace("inf", "HUGE_VAL")
    lines = textwrap.fill(numbers, 120, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"static const {kind} {name}{sizes} =\n{lines};"

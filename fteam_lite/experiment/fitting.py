"""`load_policy`, and whether a policy fits the system that it is to control."""

from pathlib import Path

from fteam_lite.errors import InputError
from fteam_lite.experiment import policy_file
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.system import System, system_of
from fteam_lite.extensions import extension
from fteam_lite.scenario.schema import Scenario, differences
from fteam_lite.solver.problem import Problem


def load_policy(path: str | Path, scenario: Scenario | Problem | None = None) -> Policy:
    """Read a saved policy. With `scenario`, refuse a policy that does not fit it.

    For the policy of a `Problem`, give that `Problem`. The file does not store the penalty, which a safety layer needs.
    """
    with policy_file.opened(Path(path)) as (header, learned_on, laws, arrays):
        policy = Policy(learned_on, header.method, header.seed, laws)
        if learned_on is None:
            policy = extension("The policy of a Problem")(policy, header, arrays)
        elif header.orders is not None:
            policy = extension("A policy with crossing orders")(policy, header)
    return policy if scenario is None else fitted(policy, system_of(scenario))


def fitted(policy: Policy, system: System) -> Policy:
    """Refuse a policy that does not fit. It gets the penalties or dynamics that its file lacked.

    A scenario's policy is for that scenario, unless humans drive. Otherwise only the sizes are compared.
    Among humans, it may also have an input for every vehicle.
    """
    if not isinstance(policy, Policy):
        raise InputError(
            f"Expected a policy, not a {type(policy).__name__}. Pass learned.policy, or load_policy(path)."
        )
    own, (n, m), steps = policy._sizes, system.problem.B.shape, system.problem.horizon
    if policy.scenario and system.known:
        keys = differences(system.scenario, policy.scenario) if system.scenario else ["kind: this is a Problem"]
        fault = f"they differ in {', '.join(keys)}" if keys else None
    elif own == (steps, n, m) or (own == (steps, n, n // 2) and not system.known):
        fault = None
    else:
        fault = f"its horizon, states and inputs are {own}, not {steps, n, m}"
    if fault:
        raise InputError(f"The policy is for another scenario: {fault}. Learn one for this scenario.")
    return policy._completed(system.problem)

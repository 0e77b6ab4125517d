"""The settings of `fteam run` and `fteam sweep`: which are the scenario's, which the method's, and which unused."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fteam import own_code
from fteam_lite.errors import InputError, check_choice
from fteam_lite.experiment.methods import METHODS, Method, find, methods_using
from fteam_lite.scenario.loading import changed_scenario, unread
from fteam_lite.scenario.schema import Online, Scenario

SENSORS = ("position_noise", "speed_noise")  # the keys of [online] that act in every run
RUN_KEYS = ("method", "plant", "starts", "driver", "safety_filter")
MODELS = ("linear", "reactive", "assertive", "idm", "sumo")  # that `driver` may name


class Setup(NamedTuple):
    scenario: Scenario
    options: dict[str, Any]  # as they were given, with the method's name if that was
    unused: dict[str, str]  # each setting that has no effect on this run, and why


def prepare(source: str | Scenario, settings: Mapping[str, Any], *, saved_policy: bool = False) -> Setup:
    """A key of [online] may be given without its table's name, unless that is an option of the user's own method."""
    name = settings.get("method", "fast")
    if callable(name) or own_code.is_own(name):
        hers, online_keys = Method(name, Scenario, "make", code_of(name)).options.keys(), set(SENSORS)
    else:
        check_choice("method", name, [*dict.fromkeys(name for name, _, _ in METHODS), "module:name"])
        hers, online_keys = {}.keys(), set(Online.model_fields)
    for key in settings:
        if f"online.{key}" in settings:
            raise InputError(f"{key} is given twice, also as online.{key}. Give it once.")
        if key in hers and key in (*Scenario.model_fields, *RUN_KEYS, *SENSORS):
            raise InputError(f"{key} is a setting of the run, and also an option of {name}. Rename that option.")
        if key.endswith(".driver.model") and "driver" in settings:
            raise InputError(f"{key} has no effect beside driver, which replaces every human's model. Give one.")
    keys = {key: key for key in settings if "." in key or key in Scenario.model_fields}
    keys |= {key: f"online.{key}" for key in settings if key in online_keys}
    scenario = changed_scenario(source, {whole: settings[key] for key, whole in keys.items()})
    options = {key: value for key, value in settings.items() if key not in keys}
    if "driver" in options and not callable(code_of(options["driver"], "driver")):  # it names a built-in model
        check_choice("driver", options["driver"], [*MODELS, "module:name"])
        names = [scenario.vehicles[i].name for i in scenario.humans]
        scenario = changed_scenario(scenario, {f"vehicles.{name}.driver.model": options["driver"] for name in names})
    options |= {key: settings[f"online.{key}"] for key in hers if f"online.{key}" in settings}

    method = None if saved_policy else method_of(scenario, options)
    causes = {key: _unused_key(scenario, method, whole, settings[key]) for key, whole in keys.items()}
    if callable(code_of(options.get("driver"), "driver")):  # which gets the scenario, and so may read any other key
        causes |= {key: None for key in keys if ".driver." in key}
    causes |= {key: _unused_option(scenario, method, key) for key in options}
    return Setup(scenario, options, {key: cause for key, cause in causes.items() if cause})


def unused_by_all(unused: list[dict[str, str]]) -> list[str]:
    """From what each of several runs leaves unused: why each setting that none of them uses has no effect."""
    return [cause for key, cause in unused[0].items() if all(key in causes for causes in unused)]


def code_of(value: Any, key: str = "method") -> Any:
    """What module:name stands for. Anything else stays as it is."""
    return own_code.load(value, key) if own_code.is_own(value) else value


def method_of(scenario: Scenario, options: Mapping[str, Any]) -> Method:
    """Among humans it runs online. Otherwise it learns a policy, if it can."""
    method = code_of(options.get("method", "fast"))
    return find(method, scenario, "make") if scenario.humans else find(method, scenario, "learn", "make")


def _unused_option(scenario: Scenario, method: Method | None, key: str) -> str | None:
    online = bool(method and scenario.humans)
    if key in ("driver", "safety_filter"):
        return None if scenario.humans or key != "driver" else "driver: applies only to scenarios with a human driver."
    if method is None and key != "starts":
        return f"{key}: has no effect on a saved policy. Leave it out."
    if method is None or key in ("plant", "starts"):
        needs = "with" if key == "plant" else "without"
        return None if online == (key == "plant") else f"{key}: applies only to scenarios {needs} a human driver."
    if key == "method" or key in method.options:
        return None
    if online and {user.job for user in methods_using(key)} == {"learn"}:
        return f"{key}: applies only to scenarios without a human driver. {method.refusal(key)}"
    return method.refusal(key, also_known=[*Scenario.model_fields, *RUN_KEYS])


def _unused_key(scenario: Scenario, method: Method | None, key: str, value: Any) -> str | None:
    """A user's own method gets the whole scenario, and so may read any key of [online]."""
    table, _, option = key.partition(".")
    if table != "online" or option in ("", *SENSORS):
        return unread(scenario, key, value)
    if method is None:
        return f"{key}: has no effect on a saved policy. Leave it out."
    if method.own:
        return None
    if option not in method.options:
        return f"online.{method.refusal(option)}"
    if option == "coast_steps" and scenario.online.terminal != "coast":
        return f'{key} is for online.terminal = "coast". Set that, or leave it out.'
    return None

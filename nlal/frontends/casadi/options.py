"""The options of CasADi's nlpsol: its own, its plugin's, and under "nlal" those of `nlal.Solver`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca

from nlal.api.ipopt_options import Translation, translate
from nlal.inputs.errors import InputError, SettingError, did_you_mean

#: Options that go to each Function that nlal makes of the model.
OF_FUNCTIONS = ("jit", "compiler", "jit_options", "jit_cleanup", "jit_temp_suffix", "jit_name")
#: Hints and wishes that need no answer: what they ask for is always done, or changes no result.
SATISFIED = (
    "equality", "bound_consistency", "calc_f", "calc_g", "calc_lam_x", "calc_multipliers", "record_time",
    "inputs_check", "gather_stats", "verbose_init", "show_eval_warnings", "warn_initial_bounds",
)  # fmt: skip
#: The options of every CasADi solver that nlal has no use for.
UNUSED = (
    "ad_weight", "ad_weight_sp", "always_inline", "cache", "codegen_options", "common_options",
    "custom_jacobian", "der_options", "derivative_of", "detect_simple_bounds", "dump", "dump_dir",
    "dump_format", "dump_in", "dump_out", "enable_fd", "enable_forward", "enable_jacobian", "enable_reverse",
    "eval_errors_fatal", "external_transform", "fd_method", "fd_options", "forward_options",
    "ignore_check_vec", "is_diff_in", "is_diff_out", "jac_penalty", "jacobian_options", "jit_serialize",
    "max_io", "max_num_dir", "min_lam", "monitor", "never_inline", "oracle_options", "post_expand",
    "post_expand_options", "postpone_expand", "print_canonical", "print_in", "print_out", "regularity_check",
    "reverse_options", "sens_force_equality", "sens_linsol", "sens_linsol_options", "specific_options",
    "user_data",
)  # fmt: skip


@dataclass(frozen=True)
class Options:
    ipopt: Translation
    of_functions: dict[str, Any]
    #: As `CasadiProblem` takes it.
    hessian: bool | ca.Function
    #: Whether a call without x0 starts from the last answer.
    warm_start: bool = False
    expand: bool | None = None
    error_on_fail: bool = False
    print_time: bool = False
    verbose: bool = False
    calc_lam_p: bool = True
    no_nlp_grad: bool = False
    iteration_callback: Any = None
    iteration_callback_step: int = 1
    iteration_callback_ignore_errors: bool = False


FLAGS = (
    "expand", "error_on_fail", "print_time", "verbose", "calc_lam_p", "no_nlp_grad",
    "iteration_callback_ignore_errors",
)  # fmt: skip
USED = (
    *FLAGS,
    "iteration_callback",
    "iteration_callback_step",
    "hess_lag",
    "discrete",
    "ipopt",
    "nlal",
    *OF_FUNCTIONS,
)


def read_options(options: Mapping[str, Any] | None, plugin: str) -> Options:
    if not isinstance(options, Mapping | None):
        raise InputError(f"The options should be a dict, not {options!r:.60}.")
    given = _nested(options or {})
    ipopt, own = (_section(given, name) for name in ("ipopt", "nlal"))
    if any(given.pop("discrete", ())):
        raise SettingError("discrete", "nlal solves problems in continuous variables only.")
    found: dict[str, Any] = {name: _flag(given, name) for name in FLAGS if name in given}
    if "warm_start" in own:
        found["warm_start"] = _flag(own, "warm_start")
    found["iteration_callback"], hess_lag = (
        _function(given, name) for name in ("iteration_callback", "hess_lag")
    )
    found["iteration_callback_step"] = step = given.pop("iteration_callback_step", 1)
    if not isinstance(step, int) or step < 1:
        raise SettingError("iteration_callback_step", f"{step!r:.60} should be a whole number above 0.")
    of_functions = {name: given.pop(name) for name in OF_FUNCTIONS if name in given}
    if of_functions.get("jit"):  # the C code of an expanded model takes very long to compile
        found.setdefault("expand", False)
    unused = [name for name in given if name not in SATISFIED]
    for name in unused:
        if name not in UNUSED and name not in (theirs := _options_of(plugin)):
            hint = did_you_mean(name, [*USED, *SATISFIED, *UNUSED, *theirs]) or (
                ' IPOPT\'s options go under "ipopt", and nlal\'s under "nlal".'
            )
            raise SettingError(name, f"this is no option of CasADi's nlpsol.{hint}")
    for name in unused:
        _note(name)
    translation = translate(ipopt | own)
    return Options(translation, of_functions, translation.exact_hessian and (hess_lag or True), **found)


def _nested(options: Mapping[str, Any]) -> dict[str, Any]:
    """With {"ipopt.tol": 1} as {"ipopt": {"tol": 1}}."""
    found = {str(key): value for key, value in options.items()}
    for key in [key for key in found if "." in key]:
        section, _, name = key.partition(".")
        found[section] = _section(found, section) | {name: found.pop(key)}
    return found


def _section(given: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(section := given.pop(name, {}), Mapping):
        raise SettingError(name, f"{section!r:.60} should be a dict of options.")
    return _flattened(section) if name == "ipopt" else dict(section)


def _flattened(section: Mapping[str, Any]) -> dict[str, Any]:
    """IPOPT's "resto.tol" may be given as {"resto": {"tol": 1}}."""
    found: dict[str, Any] = {}
    for key, value in section.items():
        found |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, Mapping) else {key: value}
    return found


def _flag(given: dict[str, Any], name: str) -> bool:
    if (value := given.pop(name)) not in (True, False):
        raise SettingError(name, f"{value!r:.60} should be True or False.")
    return bool(value)


def _function(given: dict[str, Any], name: str) -> ca.Function | None:
    if not isinstance(function := given.pop(name, None), ca.Function | None):
        raise SettingError(name, f"{function!r:.60} should be a CasADi Function or Callback.")
    return function


def _options_of(plugin: str) -> list[str]:
    try:
        return [plugin, *ca.nlpsol_options(plugin)]
    except RuntimeError:  # this build lacks it
        return [plugin]


@cache
def _note(name: str) -> None:
    logging.getLogger("nlal").warning("nlal has no use for CasADi's option %s.", name)

"""Options that were written for IPOPT, as the keywords of `nlal.solve`. docs/commands.md has the table.

Changing only the solver's name must work. So an option of IPOPT's is mapped if it has a meaning here, and is
otherwise noted once and ignored. nlal's own options pass, and any other name is an error.
"""

import logging
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nlal.api.ipopt_names import NAMES
from nlal.inputs.errors import InputError, SettingError, did_you_mean
from nlal.inputs.quantities import seconds
from nlal.inputs.settings import field_types, spelled_as
from nlal.inputs.user_code import load_source, names_source
from nlal.solvers import METHODS
from nlal.solvers.aiming import aiming
from nlal.solvers.method import Method
from nlal.solvers.plugin import as_method
from nlal.verify.protocol import DEFAULT_TOLERANCE

#: The keywords of `nlal.solve` that are no options of a method.
OWN = ("method", "tolerance", "protocol", "time_limit", "max_iterations", "seed", "clock", "reformulate")
ALIASES = {"solver": "method", "subsolver": "method", "timelimit": "time_limit", "maxit": "max_iter"}
PREFIXES = ("OF_", "ipopt.")  # Pyomo's for the options file, and CasADi's
RESTORATION = "resto."
#: IPOPT's options that newton-al has too.
NEWTON_AL = {
    "mu_strategy": "barrier", "mu_init": "mu", "bound_push": "push", "nlp_scaling_max_gradient": "steepest",
}  # fmt: skip
#: IPOPT's defaults: the largest violation that it calls solved, and acceptable; the iterations between them.
SOLVED_VIOLATION, ACCEPTABLE_VIOLATION, ACCEPTABLE_ITERATIONS = 1e-4, 1e-2, 15
LOG_LEVEL = 5  # the print_level from which IPOPT shows its iterations
LARGEST_PUSH = 0.49

_noted: set[str] = set()


@dataclass
class Translation:
    """What `translate` makes of the options. None means that the user did not say."""

    #: For `nlal.solve(problem, **keywords)` or `nlal.Solver(problem, **keywords)`.
    keywords: dict[str, Any] = field(default_factory=dict)
    #: On IPOPT's scale: 0 prints nothing, 1 to 4 only the outcome, and 5 or more the iteration log too.
    print_level: int | None = None
    #: Whether to start from the multipliers that the model holds.
    warm_start: bool | None = None
    #: Whether to use the model's own scaling factors.
    user_scaling: bool | None = None
    #: False if the model's second derivatives are not to be used, as when it has none.
    exact_hessian: bool = True
    #: A file that gets the log too.
    output_file: Path | None = None
    #: The names that have no meaning here.
    ignored: list[str] = field(default_factory=list)

    def shows_log(self, default: bool = True) -> bool:
        return default if self.print_level is None else self.print_level >= LOG_LEVEL


def translate(options: Mapping[str, Any], default_file: Path | None = None) -> Translation:
    """Sorts a mix of IPOPT's options and nlal's. Values may be text, as on a command line.

    The file `option_file_name`, or else `default_file` if it exists, overrides them, as it does in IPOPT.
    A name that neither solver knows, or a bad value for one that is used, raises InputError.

    >>> found = translate({"max_iter": "200", "OF_print_level": 0, "warm_start_init_point": "yes"})
    >>> found.keywords, found.shows_log(), found.warm_start
    ({'max_iterations': 200}, False, True)
    """
    given = _Given(options)
    file = given.pop("option_file_name", None)
    if file or (file is None and default_file and default_file.is_file()):
        given |= _Given(read_options_file(Path(file or default_file or "")))
    found = Translation({name: given.pop(name) for name in OWN if name in given})
    method = _method(found.keywords)
    for key in list(given):  # a method's own `rho` is not IPOPT's
        is_free = method.options is dict and key.removeprefix(RESTORATION) not in NAMES
        if is_free or (method.options is not dict and spelled_as(key, field_types(method.options))):
            found.keywords[key] = given.pop(key)
    _require_known(given, method)
    _limits(given, found.keywords)
    _for_the_door(given, found)
    if method.name in ("ipopt", "pounce") and given:
        native = " ".join(f"{key}={value}" for key, value in given.items())
        found.keywords["native"] = f"{native} {found.keywords.get('native', '')}".strip()
        _tolerances(given, method, found.keywords)
        return found
    _tolerances(given, method, found.keywords)
    if method.name == "newton-al":
        if "bound_push" in given:
            given["bound_push"] = min(given.positive("bound_push", 0.0), LARGEST_PUSH)
        found.keywords = {
            new: given.pop(old) for old, new in NEWTON_AL.items() if old in given
        } | found.keywords
    found.ignored = list(given)
    if new := [name for name in found.ignored if name not in _noted]:
        _noted.update(new)
        logging.getLogger("nlal").warning("nlal has no use for these options of IPOPT: %s.", ", ".join(new))
    return found


def read_options_file(file: Path) -> dict[str, str]:
    """A file such as ipopt.opt: names and values apart by white space, with comments after #.

    The first value of a name counts, as in IPOPT.
    """
    try:
        lexer = shlex.shlex(file.read_text("utf-8-sig"), posix=True)
        lexer.whitespace_split, lexer.escape = True, ""
        words = list(lexer)
    except OSError as error:
        raise InputError(f"{file}: the options file cannot be read: {error.strerror}.") from None
    except ValueError as error:
        cause = "this is no text in UTF-8" if isinstance(error, UnicodeError) else str(error).lower()
        raise InputError(f"{file}: {cause}.") from None
    if len(words) % 2:
        raise InputError(f"{file}: an option has no value. Write each as a name, a space and a value.")
    return dict(reversed(list(zip(words[::2], words[1::2], strict=True))))


class _Given(dict[str, Any]):
    """The options that are still to be used, under their plain names. Reading one removes it."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        for key, value in options.items():
            name = str(key)
            for prefix in PREFIXES:
                name = name.removeprefix(prefix)
            folded = name.lower().replace("-", "_")
            name = ALIASES.get(folded, folded if folded in NAMES or folded in OWN else name)
            self[name] = value

    def number(self, name: str, default: float) -> float:
        value = self.pop(name, default)
        try:  # IPOPT reads Fortran's 1d-8 too
            number = float(value.lower().replace("d", "e") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            number = math.nan
        if math.isnan(number):
            raise SettingError(name, f"{value!r:.80} should be a number.")
        return number

    def positive(self, name: str, default: float) -> float:
        if not (number := self.number(name, default)) > 0:
            raise SettingError(name, f"{number:g} should be greater than 0.")
        return number

    def count(self, name: str, default: int) -> int:
        if not ((number := self.number(name, default)) >= 0 and number.is_integer()):
            raise SettingError(name, f"{number:g} should be a whole number, and not negative.")
        return int(number)

    def choice(self, name: str, *words: str) -> str | None:
        if (value := self.pop(name, None)) is None:
            return None
        text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
        if word := spelled_as(text, words):
            return word
        raise SettingError(name, f"{value!r:.80} should be one of {', '.join(words)}.")


def _method(keywords: dict[str, Any]) -> Method:
    method = keywords.get("method", "auto")
    if names_source(method):
        method = keywords["method"] = as_method(method, load_source(method))
    if isinstance(method, Method) or callable(method):
        return as_method(getattr(method, "__name__", "method"), method)
    return METHODS[method]


def _require_known(given: _Given, method: Method) -> None:
    for key in given:
        if key.removeprefix(RESTORATION) not in NAMES:
            own = () if method.options is dict else field_types(method.options)
            hint = did_you_mean(key, [*sorted(NAMES), *OWN, *own])
            raise SettingError(
                key, f"this is no option of nlal, of its method {method.name} or of IPOPT.{hint}"
            )


def _limits(given: _Given, keywords: dict[str, Any]) -> None:
    if "max_iter" in given:
        keywords.setdefault("max_iterations", given.count("max_iter", 0))
    if isinstance(text := keywords.get("time_limit"), str):
        try:
            keywords["time_limit"] = seconds(text)
        except ValueError as error:
            raise SettingError("time_limit", f"{text!r:.80} {error}.") from None
    limits = {clock: given.positive(f"max_{clock}_time", math.inf) for clock in ("wall", "cpu")}
    clock = min(limits, key=limits.__getitem__)
    if limits[clock] < math.inf and "time_limit" not in keywords:
        keywords["time_limit"] = limits[clock]
        keywords.setdefault("clock", clock)


def _tolerances(given: _Given, method: Method, keywords: dict[str, Any]) -> None:
    """IPOPT aims at `tol`, and settles for `acceptable_tol`. Both are scaled, unlike nlal's check.

    So none of its options makes the check stricter than nlal's default. What is tighter is only aimed at.
    """
    if method.name not in ("auto", "newton-al"):
        if "tol" in given:
            keywords.setdefault("tolerance", given.positive("tol", 0.0))
        return
    tol = given.positive("tol", DEFAULT_TOLERANCE)
    others = [given.positive(name, math.inf) for name in ("dual_inf_tol", "compl_inf_tol")]
    aim = min(tol, given.positive("constr_viol_tol", SOLVED_VIOLATION), *others)
    patience = given.count("acceptable_iter", ACCEPTABLE_ITERATIONS)
    acceptable = min(
        max(tol, given.positive("acceptable_tol", DEFAULT_TOLERANCE)),
        given.positive("acceptable_constr_viol_tol", ACCEPTABLE_VIOLATION),
    )
    tolerance = max(DEFAULT_TOLERANCE, aim, acceptable if patience else 0.0)
    if "tolerance" not in keywords and tolerance > DEFAULT_TOLERANCE:
        keywords["tolerance"] = tolerance
    if aim < tolerance:
        keywords["method"] = aiming(method, aim, patience or ACCEPTABLE_ITERATIONS)


def _for_the_door(given: _Given, found: Translation) -> None:
    if "outlev" in given:  # most AMPL solvers print their log from 1 on
        found.print_level = LOG_LEVEL if given.count("outlev", 0) else 0
    if "print_level" in given:
        found.print_level = given.count("print_level", 0)
    if given.choice("suppress_all_output", "yes", "no") == "yes":
        found.print_level = 0
    given.pop("sb", None)  # there is no banner to skip
    if file := given.pop("output_file", None):
        found.output_file = Path(str(file))
    if warm := given.choice("warm_start_init_point", "yes", "no"):
        found.warm_start = warm == "yes"
    ways = ("none", "user-scaling", "gradient-based", "equilibration-based")
    if scaling := given.choice("nlp_scaling_method", *ways):
        found.user_scaling = scaling == "user-scaling"
    found.exact_hessian = given.choice("hessian_approximation", "exact", "limited-memory") != "limited-memory"
    if _Given(given).number("obj_scaling_factor", 1.0) < 0:
        cause = "a negative factor makes IPOPT maximise. Change the objective's sense in the model instead."
        raise SettingError("obj_scaling_factor", cause)

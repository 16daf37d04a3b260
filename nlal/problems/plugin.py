"""Users' problems: the family `python`, and families from entry points.

The user's function (the maker) takes the config's keys, and builds the problem, or a model of Pyomo, CasADi
or CVXPY.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.user_code import arguments, check_keywords, keywords, load_source
from nlal.model.problem import Problem
from nlal.problems.family import Family

#: The front end for each modelling package's objects. They lie above this layer, so they are found by name.
FRONT_ENDS = {"pyomo": "pyomo_problem", "casadi": "casadi_problem", "cvxpy": "cvxpy_problem"}
SYMBOLS = ("x", "p", "f", "g")  # the keys of CasADi's nlp


def as_family(name: str, maker: Any) -> Family:
    if isinstance(maker, Family):
        return maker
    summary = (inspect.getdoc(maker) or "").partition("\n")[0]
    return Family(name, summary, dict, lambda keys: _make(name, maker, keys))


def _make(name: str, maker: Any, keys: dict[str, Any]) -> Problem:
    made = maker
    if callable(maker) and not _front_end(maker):
        made = maker(**arguments(maker, keys, name))
    made = _from_model(name, made)
    if isinstance(made, Mapping):
        from nlal.problems.functions import make_problem

        check_keywords(made, keywords(make_problem), f"the dict from {name}")
        made = make_problem(**made)
    if not isinstance(made, Problem):
        raise InputError(
            f"{name} should return an nlal.Problem, a dict of nlal.minimize's arguments, "
            f"or a model of Pyomo, CasADi or CVXPY, not {type(made).__name__}."
        )
    if not hasattr(made, "h"):
        raise InputError(
            f"{name}: {type(made).__name__} should call super().__init__(x0, h, C) when it is made."
        )
    return made


def _front_end(model: Any) -> Any:
    """The function that makes a Problem of it, or None. No modelling package is imported to find out."""
    for cls in type(model).__mro__:
        if name := FRONT_ENDS.get(cls.__module__.partition(".")[0]):
            return getattr(import_module("nlal"), name)
    return None


def _from_model(name: str, made: Any) -> Any:
    """A Problem if it is a modelling package's model, and else the same thing.

    CasADi's numbers, such as lbg, stand in a dict beside the keys of its nlp, or beside the key "nlp".
    """
    model, others = made, {}
    if isinstance(made, Mapping) and ("nlp" in made or _front_end(made.get("x"))):
        convert = import_module("nlal").casadi_problem
        model = made["nlp"] if "nlp" in made else {key: made[key] for key in SYMBOLS if key in made}
        others = {key: made[key] for key in made if key not in (("nlp",) if "nlp" in made else SYMBOLS)}
        check_keywords(others | {"nlp": model}, keywords(convert), f"the dict from {name}")
    elif not (convert := _front_end(made)):
        return made
    try:
        return convert(model, **others)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _from_source(keys: dict[str, Any]) -> Problem:
    if "source" not in keys:
        raise SettingError("source", "the family python needs this key, as in model.py:make_problem.")
    others = {key: value for key, value in keys.items() if key != "source"}
    return _make(str(keys["source"]), load_source(keys["source"]), others)


PYTHON = Family("python", "your own problem, from source: model.py:make_problem", dict, _from_source)

"""Users' problems: the family `python`, and families from entry points.

The user's function (the maker) takes the config's keys, and builds the problem.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.user_code import arguments, check_keywords, keywords, load_source
from nlal.model.problem import Problem
from nlal.problems.family import Family


def as_family(name: str, maker: Any) -> Family:
    if isinstance(maker, Family):
        return maker
    summary = (inspect.getdoc(maker) or "").partition("\n")[0]
    return Family(name, summary, dict, lambda keys: _make(name, maker, keys))


def _make(name: str, maker: Any, keys: dict[str, Any]) -> Problem:
    made = maker
    if callable(maker):
        made = maker(**arguments(maker, keys, name))
    if isinstance(made, Mapping):
        from nlal.problems.functions import make_problem

        check_keywords(made, keywords(make_problem), f"the dict from {name}")
        made = make_problem(**made)
    if not isinstance(made, Problem):
        raise InputError(
            f"{name} should return an nlal.Problem or a dict of nlal.minimize's arguments, "
            f"not {type(made).__name__}."
        )
    if not hasattr(made, "h"):
        raise InputError(
            f"{name}: {type(made).__name__} should call super().__init__(x0, h, C) when it is made."
        )
    return made


def _from_source(keys: dict[str, Any]) -> Problem:
    if "source" not in keys:
        raise SettingError("source", "the family python needs this key, as in model.py:make_problem.")
    others = {key: value for key, value in keys.items() if key != "source"}
    return _make(str(keys["source"]), load_source(keys["source"]), others)


PYTHON = Family("python", "your own problem, from source: model.py:make_problem", dict, _from_source)

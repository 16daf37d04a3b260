"""A config given as a Python dict. It may hold the very functions and problems that a YAML file would name.

Each run has a process of its own, which cannot import a notebook. So such an object is pickled, with all
that it refers to, into a small source file. From there on it is a `source` like any other: it has a
fingerprint, and it can travel to a cluster.
"""

import inspect
import io
import keyword
import os
import pkgutil
import re
import sys
import sysconfig
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nlal.harness.config import Config, config_from
from nlal.harness.config.inputs import Pickled
from nlal.harness.config.yaml_file import MAX_DEPTH, Items, Map, Place
from nlal.inputs.settings import spelled_as
from nlal.model.problem import Problem
from nlal.solvers.method import Method

UNTITLED = "experiment"
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))


@dataclass(frozen=True)
class _Subscript(Place):
    text: str = "config"  # such as config['problems'][0]

    def __str__(self) -> str:
        return self.text

    def at(self, key: object) -> "_Subscript":
        return replace(self, text=f"{self.text}[{key!r}]")


def config_from_dict(given: Mapping[str, Any], scratch: Path) -> Config:
    """Paths are relative to the working directory. `scratch` is a folder that lasts as long as the runs."""
    converter = _Converter(scratch)
    top = converter.convert(given, _Subscript(Path(), 0), is_source=False, depth=0)
    config = config_from(top, Path(UNTITLED))
    name = re.sub(r"\W+", "-", config.settings.title.lower())[:60].strip("-") or UNTITLED
    return replace(config, path=Path(name), is_file=False, pickled=converter.pickled)


class _Converter:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.pickled: dict[str, Pickled] = {}  # by the text that stands for it under `source`

    def convert(self, value: Any, place: _Subscript, is_source: bool, depth: int) -> Any:
        """The value as the YAML reader would have given it."""
        if depth > MAX_DEPTH:
            raise _Subscript(Path(), 0).error(f"nested over {MAX_DEPTH} levels deep, or it contains itself.")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            mapping = Map(place)
            for key, item in value.items():
                if not isinstance(key, str):
                    raise place.error(f"the key {key!r} should be text.")
                takes_code = spelled_as(key, ("problems", "solvers", "source")) is not None
                mapping.put(key, self.convert(item, place.at(key), takes_code, depth + 1), place)
            return mapping
        if isinstance(value, list | tuple | range):
            items = Items(self.convert(v, place.at(i), is_source, depth + 1) for i, v in enumerate(value))
            items.places = [place.at(i) for i in range(len(items))]
            return items
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if value is None or isinstance(value, str | int | float):
            return value
        if is_source and (callable(value) or isinstance(value, Problem | Method)):
            return self.source(value, place)
        raise place.error(
            f"a config cannot hold a {type(value).__name__} here. A function or a Problem goes under "
            "'source', and may refer to any other object."
        )

    def source(self, value: Any, place: Place) -> str:
        named = getattr(value, "func", value)  # of a functools.partial
        name = str(value.name if isinstance(value, Problem | Method) else getattr(named, "__name__", "mine"))
        function = name if name.isidentifier() and name.isascii() and not keyword.iskeyword(name) else "mine"
        data, modules = _pickle(value, name, place)
        loading = f"__import__('pickle').loads({data!r})"
        path = self.scratch / str(len(self.pickled)) / f"pickled_{function}.py"
        path.parent.mkdir()
        # A problem is loaded anew for each call, as a function would build it.
        path.write_text(f"{function} = {'lambda: ' * isinstance(value, Problem)}{loading}\n")
        text = f"{path}:{function}"
        self.pickled[text] = Pickled(name.strip("<>"), _signature(value), modules)
        return text


def _signature(value: Any) -> inspect.Signature | None:
    if isinstance(value, Problem):
        return inspect.Signature()
    try:
        return inspect.signature(value)
    except (TypeError, ValueError):  # a Method, or compiled code
        return None


def _by_name(variable: ContextVar[Any]) -> tuple[Any, ...] | None:
    """How to find a library's context variable again. A function under `np.errstate` refers to one."""
    for name, module in list(sys.modules.items()):
        for attribute, value in getattr(module, "__dict__", {}).items():
            if value is variable and name != "__main__":
                return pkgutil.resolve_name, (f"{name}:{attribute}",)
    return None


def _pickle(value: Any, name: str, place: Place) -> tuple[bytes, list[Path]]:
    """The bytes, and the files of the user's own modules that they only refer to."""
    import cloudpickle

    modules: set[Path] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, ContextVar) and (reference := _by_name(item)):
                return reference
            home = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None)
            if isinstance(home, str) and home.partition(".")[0] not in ("__main__", "nlal"):
                file = getattr(sys.modules.get(home), "__file__", None) or ""
                if file.endswith(".py") and not file.startswith(_INSTALLED) and "site-packages" not in file:
                    modules.add(Path(file).resolve())
            return super().reducer_override(item)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(value)
    except Exception as error:
        raise place.error(
            f"{name} cannot be sent to the processes that do the runs ({error}). Give a function that "
            "makes or opens such objects itself, or name a function in a file, as in 'model.py:make'."
        ) from None
    return stream.getvalue(), sorted(modules)

"""Finding a user's function from text such as "my_solver.py:solve"."""

import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from nlal.inputs.errors import SettingError, suggestion

OFFERED = ("run", "tolerance", "seed")
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_folders: set[Path] = set()  # of the sources loaded so far


def names_source(text: object) -> bool:
    """Whether the text is meant as a user's code, and not as a method or family."""
    return bool(re.search(r"\.py\s*(:|$)", str(text), re.IGNORECASE))


def split_source(source: object) -> tuple[Path, str]:
    """The file and the function's name."""
    file, _, function = str(source).rpartition(":")
    if not file.strip().lower().endswith(".py") or not function.strip().isidentifier():
        raise SettingError("source", f"'{source}' should have the form file.py:function.")
    return Path(file.strip()), function.strip()


def load_source(source: object) -> Any:
    """Run the file as a module, with its folder on the import path, and return the named object."""
    path, function = split_source(source)
    path = path.absolute()
    if not path.is_file():
        raise SettingError("source", f"there is no file {path}.")
    # Bytecode is matched by whole seconds and size, so it can hide a quick edit.
    sys.dont_write_bytecode = True
    _import_from(path.parent)
    # Under its own name if that is free, so that its siblings and spawned processes import this same module.
    taken = not path.stem.isidentifier() or _origin(path.stem) != str(path)
    name, code = f"nlal_source_{path.stem}" if taken else path.stem, path.read_bytes()
    module = sys.modules.get(name)
    if module is None or getattr(module, "__nlal_source__", None) != (path, code):
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        exec(compile(code, path, "exec"), vars(module))
        vars(module)["__nlal_source__"] = path, code
    if not hasattr(module, function):
        public = [key for key, value in vars(module).items() if callable(value)]
        raise SettingError("source", f"{path} defines no '{function}'.{suggestion(function, public)}")
    return getattr(module, function)


def _import_from(folder: Path) -> None:
    """Put the folder first. Its utils.py must not be hidden by that of a source from another folder."""
    for earlier in _folders - {folder}:
        shared = {file.name for file in earlier.glob("*")} & {file.name for file in folder.glob("*")}
        for name, module in list(sys.modules.items()):
            if shared & {(top := name.partition(".")[0]), f"{top}.py"}:
                file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
                if str(file).startswith(str(earlier / top)):
                    del sys.modules[name]
    _folders.add(folder)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()


def _origin(name: str) -> str | None:
    """The file that importing this name gives."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    return getattr(importlib.util.find_spec(name), "origin", None)


def print_traceback(error: BaseException) -> None:
    """From the first frame that is not nlal's own. An error inside nlal keeps them all."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("nlal."):
        frames = frames.tb_next
    theirs = frames or isinstance(error, SyntaxError)
    traceback.print_exception(type(error), error, frames if theirs else error.__traceback__)


def check_keywords(given: Iterable[str], accepted: Collection[str] | None, owner: str) -> None:
    """Refuse a keyword that the function lacks. `accepted` is None if it takes any."""
    for key in given:
        if accepted is not None and key not in accepted:
            raise SettingError(key, f"{owner} has no such argument.{suggestion(key, accepted)}")


def accepts(signature: inspect.Signature, key: str) -> bool:
    return any(p.name == key or p.kind is p.VAR_KEYWORD for p in signature.parameters.values())


def check_call(signature: inspect.Signature, given: Collection[str], owner: str, solver: bool) -> None:
    """Refuse keys with which the function cannot be called. nlal fills in some arguments of a solver."""
    parameters = list(signature.parameters.values())
    if solver and not parameters:
        raise SettingError("source", f"{owner} should take the problem as its first argument.")
    named = [p for p in parameters[solver:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        check_keywords(given, [p.name for p in named], owner)
    for p in named:
        if p.default is p.empty and p.name not in given and not (solver and p.name in OFFERED):
            raise SettingError(p.name, f"{owner} needs this key, as its argument has no default.")


def arguments(
    function: Callable[..., Any], given: Mapping[str, Any], owner: str, solver: bool = False
) -> dict[str, Any]:
    """The keys as the function expects them. To YAML 1.2, `no` and `None` are text, and so would be true."""
    signature = inspect.signature(function)
    check_call(signature, given, owner, solver)
    parameters, values = signature.parameters, dict(given)
    for key, value in given.items():
        default = parameters[key].default if key in parameters else inspect.Parameter.empty
        if key == "file" and isinstance(value, str):
            values[key] = Path(value)
        elif isinstance(value, str) and isinstance(default, bool):
            values[key] = _SWITCHES.get(value.lower(), value)
        elif isinstance(value, str) and value == "None" and not isinstance(default, str):
            values[key] = None
    return values


def keywords(function: Callable[..., Any]) -> list[str] | None:
    """The names of the function's arguments, or None if it takes **keywords."""
    parameters = inspect.signature(function).parameters.values()
    return None if any(p.kind is p.VAR_KEYWORD for p in parameters) else [p.name for p in parameters]

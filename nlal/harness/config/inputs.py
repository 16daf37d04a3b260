"""The files that a run reads: where they are, their digests, and what a user's source imports.

A user's source is only parsed here. It runs in the run's own process, where it can do no harm.
"""

import ast
import glob
import hashlib
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from inspect import Parameter, Signature
from itertools import chain
from pathlib import Path

from nlal.inputs.errors import SettingError, did_you_mean, suggestion
from nlal.inputs.files import suffix
from nlal.inputs.user_code import accepts, check_call, split_source

DATA = "NLAL_DATA"


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def plugin_release(point: EntryPoint | None) -> str:
    """The version of a loaded plug-in and the digest of its module, which an editable install can change."""
    if point is None:
        return ""
    file = getattr(sys.modules.get(point.module), "__file__", None)
    return f"{point.dist.version if point.dist else ''} {digest(Path(file)) if file else ''}"


@dataclass(frozen=True)
class Pickled:
    """What is known of a source that only loads a pickled object, and so cannot be learnt by parsing it."""

    name: str
    signature: Signature | None
    modules: list[Path]  # the user's own, which the object refers to


class Inputs:
    """Finds files relative to a config, and reads each once however many runs use it."""

    def __init__(self, folder: Path, pickled: Mapping[str, Pickled]) -> None:
        self.folder, self.pickled = folder, pickled
        self._digests: dict[Path, str] = {}
        self._trees: dict[Path, ast.Module] = {}
        self._imports: dict[Path, list[Path]] = {}

    def _anchored(self, key: str, name: object) -> tuple[Path, str]:
        """The folder that a name is relative to, and the name from there."""
        head, _, rest = str(name).partition("/")
        if head not in (f"${DATA}", f"${{{DATA}}}"):
            return self.folder, os.path.expanduser(str(name))
        folder = os.path.expanduser(os.environ.get(DATA, ""))
        if not os.path.isdir(folder):
            state = f"{folder} is no folder" if folder else "it is not set"
            raise SettingError(
                key, f"{DATA} should name your folder, as in {DATA}=models nlal run, but {state}."
            )
        return Path(folder).absolute(), rest

    def matches(self, key: str, name: object, suffixes: Collection[str]) -> dict[str, Path] | None:
        """The files that a pattern matches, or those below a folder that have these suffixes, by their
        labels.

        None if the name is neither a pattern nor a folder.
        """
        folder, text = self._anchored(key, name)
        if whole := bool(suffixes) and os.path.isdir(folder / text):
            pattern = os.path.join(glob.escape(text), "**", "*")
        elif os.path.exists(folder / text) or glob.escape(text) == text:
            return None
        else:
            pattern = text
        found = {
            match: folder / match
            for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True))
            if (not whole or suffix(Path(match)) in suffixes) and (folder / match).is_file()
        }
        if not found:
            cause = f"has the suffix {' or '.join(suffixes)} below" if whole else "matches"
            raise SettingError(key, f"no file {cause} {folder / text}.")
        return found

    def find(self, key: str, name: object) -> Path:
        try:
            path = Path(*self._anchored(key, name)).resolve()
            if not path.is_file():
                nearby = [file.name for file in path.parent.glob("*") if file.is_file()]
                raise SettingError(key, f"there is no file {path}.{did_you_mean(path.name, nearby)}")
            self.digests([path])
        except SettingError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise SettingError(key, f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None
        return path

    def overlooks(self, text: str, files: list[Path]) -> bool:
        """Whether the text names a file that is not among these."""
        return os.path.isfile(self.folder / text) and (self.folder / text).resolve() not in files

    def digests(self, paths: Iterable[Path]) -> dict[Path, str]:
        found = {path: self._digests.get(path) or digest(path) for path in paths}
        self._digests |= found
        return found

    def source(
        self, text: object, keywords: Collection[str], solver: bool
    ) -> tuple[tuple[Path, str], list[Path]]:
        """The file and function, checked against the keywords, and the local files that it imports."""
        name, function = split_source(text)
        path = self.find("source", name)
        if pickled := self.pickled.get(str(text)):
            if pickled.signature is not None:
                check_call(pickled.signature, keywords, pickled.name, solver)
            return (path, function), [path, *chain.from_iterable(map(self._imported, pickled.modules))]
        tree = self._tree(path)
        defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        if function in defined and not defined[function].decorator_list:
            check_call(_signature(defined[function].args), keywords, f"{path.name}:{function}", solver)
        elif not {function, "*"} & set(_bound_names(tree)):
            raise SettingError("source", f"{path} defines no '{function}'.{suggestion(function, defined)}")
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.level:
                cause = "a source runs outside any package, so import its siblings without the dot"
                raise SettingError("source", f"{path}, line {node.lineno}: {cause}.")
        return (path, function), self._imported(path)

    def _imported(self, path: Path) -> list[Path]:
        if path not in self._imports:
            self._imports[path] = self._local_imports(path)
        return self._imports[path]

    def takes(self, text: object, key: str) -> bool:
        """Whether the source's function or class has this argument, or takes any, by its text."""
        if pickled := self.pickled.get(str(text)):
            return pickled.signature is not None and accepts(pickled.signature, key)
        name, function = split_source(text)
        for path in self._local_imports(self.find("source", name)):
            for node in self._tree(path).body:
                if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == function:
                    makers = [node, *(n for n in node.body if getattr(n, "name", "") == "__init__")]
                    found = [_signature(n.args) for n in makers if isinstance(n, ast.FunctionDef)]
                    return bool(found) and accepts(found[0], key)
        return False

    def _tree(self, path: Path) -> ast.Module:
        if path not in self._trees:
            try:
                self._trees[path] = ast.parse(path.read_bytes(), path)
            except SyntaxError as error:
                raise SettingError("source", f"{path}, line {error.lineno}: {error.msg}.") from None
            except ValueError as error:
                raise SettingError("source", f"{path}: {error}. Save it as UTF-8.") from None
        return self._trees[path]

    def _local_imports(self, source: Path) -> list[Path]:
        """The source, and the modules and packages beside it that it imports, directly or not."""
        found = [source]
        for path in found:
            for name in _imported_names(self._tree(path)):
                beside = source.parent / name
                if name != "nlal":
                    modules = [*source.parent.glob(f"{name}.py"), *sorted(beside.rglob("*.py"))]
                    found += [module for module in modules if module not in found]
        return found


def _signature(a: ast.arguments) -> Signature:
    """With None for every default."""
    positional = a.posonlyargs + a.args
    defaults = [None] * (len(positional) - len(a.defaults)) + a.defaults + a.kw_defaults
    named = [
        Parameter(argument.arg, Parameter.KEYWORD_ONLY, default=None if default else Parameter.empty)
        for argument, default in zip(positional + a.kwonlyargs, defaults, strict=True)
    ]
    before = [Parameter(a.vararg.arg, Parameter.VAR_POSITIONAL)] if a.vararg and not positional else []
    after = [Parameter(a.kwarg.arg, Parameter.VAR_KEYWORD)] if a.kwarg else []
    return Signature(before + named + after, __validate_parameters__=False)


def _imported_names(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _bound_names(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id

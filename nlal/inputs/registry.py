"""Names to objects, imported on first use."""

from collections.abc import Callable, Mapping
from functools import cached_property
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from nlal.inputs.errors import SettingError, suggestion
from nlal.inputs.settings import spelled_as
from nlal.inputs.user_code import names_source

T = TypeVar("T")


class Registry(Generic[T]):
    """Built-in entries are "module:attribute" below `package`. Others come from an entry point group."""

    def __init__(
        self,
        kind: str,
        package: str,
        builtin: Mapping[str, str],
        group: str | None = None,
        adopt: Callable[[str, Any], T] | None = None,
    ) -> None:
        self.kind, self.package, self.builtin = kind, package, builtin
        self.group, self.adopt = group, adopt

    @cached_property
    def plugins(self) -> dict[str, EntryPoint]:
        found = entry_points(group=self.group) if self.group else ()
        return {point.name: point for point in found if point.name not in self.builtin}

    def names(self) -> list[str]:
        return [*self.builtin, *self.plugins]

    def canonical(self, name: object) -> str:
        found = spelled_as(str(name), self.builtin) or spelled_as(str(name), self.plugins)
        if found is None:
            cause = f"there is no {self.kind} '{name}'.{suggestion(str(name), self.names())}"
            if self.group and names_source(name):
                cause = f"your own code goes under the key source, as in {{source: {name}}}."
            raise SettingError(self.kind, cause)
        return found

    def __getitem__(self, name: str) -> T:
        name = self.canonical(name)
        if name in self.builtin:
            module, attribute = self.builtin[name].split(":")
            return getattr(import_module(f"{self.package}.{module}"), attribute)
        assert self.adopt is not None
        point = self.plugins[name]
        try:
            return self.adopt(name, point.load())
        except (Exception, SystemExit) as error:
            cause = f"the plug-in '{name}' ({point.value}) cannot be loaded: {type(error).__name__}: {error}"
            raise SettingError(self.kind, cause) from error

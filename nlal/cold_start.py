"""What happens when a kernel is needed that numba has not yet compiled and cached.

It is compiled, with a notice. Inside `interpreting()` it runs as plain Python instead, which answers a small
problem long before a compiler could, until that has cost as much as a user would notice.
An optional kernel, which only joins others together, stays plain Python there for good.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from typing import Any

MOST_SECONDS = 2.0  # that one process spends in interpreted kernels
NOTICE = "nlal is compiling its inner loops. This takes up to a minute, and only once after installing."

_wanted: ContextVar[bool] = ContextVar("interpreting", default=False)
#: While a kernel is being loaded: whether it may be compiled.
_may_compile: ContextVar[bool | None] = ContextVar("may_compile", default=None)
_spent = [0.0]
#: A module that imports numba, at its first use. An import statement in a function costs each call.
deferred: Callable[[str], Any] = cache(import_module)


class _NotCached(Exception):
    """Leaves numba before it begins to compile."""


@contextmanager
def interpreting(wanted: bool = True) -> Iterator[None]:
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def _interprets() -> bool:
    return _wanted.get() and _spent[0] < MOST_SECONDS


def once(warm_up: Callable[[], None]) -> Callable[[], None]:
    """Like `cache`, but a warm-up that may have been interpreted does not stand in for a compiled one."""
    by_mode = cache(lambda interprets: warm_up())
    return wraps(warm_up)(lambda: by_mode(_interprets()))


def watch(kernel: Any, is_optional: bool) -> None:
    """numba calls `_compile_for_args` when a kernel has no code for the arguments, and then its result."""
    _listen()
    load_or_compile, is_cold = getattr(kernel, "_compile_for_args", None), False

    def interpreted(*arguments: Any) -> Any:
        started, before = time.process_time(), _spent[0]
        result = kernel.py_func(*arguments)
        _spent[0] = before + time.process_time() - started
        return result

    def provide(*arguments: Any) -> Any:
        nonlocal is_cold
        stays_plain = _wanted.get() if is_optional else _interprets()
        if not (is_cold and stays_plain):
            token = _may_compile.set(not stays_plain)
            try:
                return load_or_compile(*arguments)  # type: ignore[misc]
            except _NotCached:
                is_cold = True
            finally:
                _may_compile.reset(token)
        return kernel.py_func if is_optional else interpreted

    if load_or_compile:
        kernel._compile_for_args = provide


@cache
def _listen() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            if _may_compile.get() is False:
                raise _NotCached
            if _may_compile.get():
                _announce()

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _announce() -> None:
    logging.getLogger("nlal").warning(NOTICE)

"""What happens when a kernel is needed that numba has not yet compiled and cached.

It is compiled, with a notice. Inside `interpreting()` it runs as plain Python instead, which answers a small
problem long before a compiler could, until that has cost as much as a user would notice.
An optional kernel, which only joins others together, stays plain Python there for good.

A kernel that this numba cannot load or compile runs as plain Python too, with one warning for them all.
"""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from typing import Any, Literal

MOST_SECONDS = 2.0  # that one process spends in interpreted kernels
NOTICE = "nlal is compiling its inner loops. This takes up to a minute, and only once after installing."
NOT_KEPT = (
    "nlal is compiling its inner loops. This takes up to a minute, and will happen at every start, because "
    "there is nowhere to keep them. Set NUMBA_CACHE_DIR to a folder that only you can write to."
)

_wanted: ContextVar[bool] = ContextVar("interpreting", default=False)
_on_demand: ContextVar[bool] = ContextVar("on_demand", default=False)
#: While a kernel is being loaded: the notice if it may be compiled, and else False.
_may_compile: ContextVar[str | Literal[False] | None] = ContextVar("may_compile", default=None)
_spent = [0.0]
_failures: list[str] = []
#: A module that imports numba, at its first use. An import statement in a function costs each call.
deferred: Callable[[str], Any] = cache(import_module)


class _NotCached(Exception):
    """Leaves numba before it begins to compile."""


class FallbackWarning(RuntimeWarning):
    """Code that should be compiled runs as Python."""


@contextmanager
def falling_back() -> Iterator[None]:
    """Around a use of numba that nlal can do without. An error ends the block, and the first is reported."""
    try:
        yield
    except Exception as error:
        _failures.append(f"{type(error).__name__}: {' '.join(str(error).split()):.300}")
        if len(_failures) == 1:
            message = (
                f"nlal cannot use some of its compiled code with numba {deferred('numba').__version__}, and "
                "runs it as plain Python, which is slower. Reinstalling nlal brings a numba that it has been "
                f"tested with. The cause is {_failures[0]}"
            )
            warnings.warn(message, FallbackWarning, stacklevel=3)


def has_fallen_back() -> bool:
    return bool(_failures)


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
    return wraps(warm_up)(lambda: None if _on_demand.get() else by_mode(_interprets()))


@contextmanager
def on_demand() -> Iterator[None]:
    """Skips every warm-up. Code is then loaded only if it is needed, but on the solver's clock."""
    token = _on_demand.set(True)
    try:
        yield
    finally:
        _on_demand.reset(token)


def watch(kernel: Any, is_optional: bool, is_kept: bool) -> None:
    """numba calls `_compile_for_args` when a kernel has no code for the arguments, and then its result."""
    _listen()
    load_or_compile, is_cold, has_failed = kernel._compile_for_args, False, False

    def interpreted(*arguments: Any) -> Any:
        started, before = time.process_time(), _spent[0]
        result = kernel.py_func(*arguments)
        _spent[0] = before + time.process_time() - started
        return result

    def provide(*arguments: Any) -> Any:
        nonlocal is_cold, has_failed
        stays_plain = _wanted.get() if is_optional else _interprets()
        if not (has_failed or (is_cold and stays_plain)):
            token = _may_compile.set(False if stays_plain else NOTICE if is_kept else NOT_KEPT)
            try:
                with falling_back(), suppress(_NotCached):
                    return load_or_compile(*arguments)
            finally:
                _may_compile.reset(token)
            is_cold, has_failed = True, not stays_plain
        return kernel.py_func if is_optional else interpreted

    kernel._compile_for_args = provide


@cache
def _listen() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            if _may_compile.get() is False:
                raise _NotCached
            if notice := _may_compile.get():
                _announce(notice)

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _announce(notice: str) -> None:
    logging.getLogger("nlal").warning(notice)

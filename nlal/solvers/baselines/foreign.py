"""Calling compiled solvers that call back into Python."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any

from nlal.model.errors import Unavailable


def loaded(module: str) -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        raise Unavailable(f"the module {module} does not load: {error}") from None


class Guard:
    """Keeps an exception from a callback, which the solver would lose or take for a rejected step."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)  # cyipopt reads the signature
        def call(*arguments: Any, **named: Any) -> Any:
            if self.error:
                raise self.error
            try:
                return function(*arguments, **named)
            except BaseException as error:
                self.error = error
                raise

        return call

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Raises what was kept, afterwards. A first Ctrl-C is kept too, since Python would raise it
        on entering a callback, before any `try`."""

        def interrupt(*_: object) -> None:
            self.error = KeyboardInterrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        is_main = threading.current_thread() is threading.main_thread()
        if defers := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            if defers:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self.error:
                raise self.error from None

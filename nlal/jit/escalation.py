"""Making Ctrl-C work inside native code that never releases the interpreter lock.

A compiled thread, which does not need the lock, waits for the signal and escalates it if it is ignored.
"""

import ctypes
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba import types
from numpy.typing import NDArray

from nlal.jit import BARE, kernel

SIGINT, LAST_RESORT = int(signal.SIGINT), int(getattr(signal, "SIGUSR2", 0))
#: The entries of the state. The caller sets the first when it needs no more signals.
HAS_ENDED, IS_LAST_RESORT, RECEIVED = range(3)

_read = types.ExternalFunction("read", types.intp(types.intc, types.uintp, types.uintp))
_usleep = types.ExternalFunction("usleep", types.intc(types.uintc))
_kill = types.ExternalFunction("kill", types.intc(types.intc, types.intc))


def _escalate(pipe: int, process: int, milliseconds: int, state: NDArray[np.uint8]) -> None:
    """Waits for SIGINT's number on the pipe. Sends SIGINT again after a while, and then LAST_RESORT."""
    while state[RECEIVED] != SIGINT:
        if _read(pipe, state.ctypes.data + RECEIVED, 1) != 1:
            return
    for number in (SIGINT, LAST_RESORT):
        for _ in range(milliseconds // 10):
            _usleep(10_000)
            if state[HAS_ENDED]:
                return
        state[IS_LAST_RESORT] = number == LAST_RESORT
        _kill(process, number)


escalate = kernel(_escalate, nogil=True, **BARE)


def is_available() -> bool:
    """Whether `escalate` can run. It has to be compiled, so this also loads it."""
    if LAST_RESORT:
        with suppress(TypeError):
            escalate(-1, 0, 0, np.zeros(3, np.uint8))
            return True
    return False


@contextmanager
def calling_at_last_resort(function: Callable[[], object]) -> Iterator[None]:
    """Call the function on the signal LAST_RESORT. It must end the process and never return.

    It runs inside a C signal handler, which is safe only if native code was interrupted. `escalate` makes
    sure of that, since Python code would have obeyed its SIGINT. Native code that is interrupted while it
    holds a lock, as inside malloc, may still hang.
    """
    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda number: function())
    install = ctypes.CDLL(None).signal
    install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    earlier = install(LAST_RESORT, ctypes.cast(handler, ctypes.c_void_p))
    try:
        yield
    finally:
        install(LAST_RESORT, earlier)

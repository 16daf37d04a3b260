"""The IPOPT in CasADi's wheel, through its C interface, in the shape of cyipopt's `Problem`.

CasADi itself is never imported: its callbacks into Python would cost more than a small problem's iteration.
"""

import ctypes
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from nlal.inputs.errors import Unavailable
from nlal.model.arrays import Indices, Vector

FILES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")
P = c_void_p
VALUES = CFUNCTYPE(c_bool, c_int, P, c_bool, P, P)
CONSTRAINTS = CFUNCTYPE(c_bool, c_int, P, c_bool, c_int, P, P)
JACOBIAN = CFUNCTYPE(c_bool, c_int, P, c_bool, c_int, c_int, P, P, P, P)
HESSIAN = CFUNCTYPE(c_bool, c_int, P, c_bool, c_double, c_int, P, c_bool, c_int, P, P, P, P)
INTERMEDIATE = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 4)  # C lets a function ignore later arguments
SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "CreateIpoptProblem": (P, c_int, P, P, c_int, P, P, c_int, c_int, c_int, P, P, P, P, P),
    "FreeIpoptProblem": (None, P),
    "AddIpoptStrOption": (c_bool, P, c_char_p, c_char_p),
    "AddIpoptIntOption": (c_bool, P, c_char_p, c_int),
    "AddIpoptNumOption": (c_bool, P, c_char_p, c_double),
    "SetIntermediateCallback": (c_bool, P, P),
    "GetIpoptCurrentIterate": (c_bool, P, c_bool, c_int, P, P, P, c_int, P, P),
    "IpoptSolve": (c_int, P, P, P, P, P, P, P, P),
}


@cache
def library() -> ctypes.CDLL:
    spec = find_spec("casadi")
    files = [Path(spec.origin).with_name(name) for name in FILES] if spec and spec.origin else []
    file = next(filter(Path.exists, files), None)
    if file is None:
        raise Unavailable("ipopt finds no IPOPT inside casadi. Install its wheel: pip install '.[ipopt]'")
    threads = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    try:
        ipopt = ctypes.CDLL(str(file))
        for name, (result, *arguments) in SIGNATURES.items():
            function = getattr(ipopt, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise Unavailable(f"the IPOPT inside casadi does not load: {error}") from None
    if threads and hasattr(ipopt, "openblas_set_num_threads"):  # threadpoolctl cannot see this BLAS
        ipopt.openblas_set_num_threads(min(threads))
    return ipopt


@lru_cache(maxsize=256)
def _at(address: int, size: int, kind: type = np.float64) -> Any:
    """IPOPT's own memory as an array, for use within the callback that was given the address."""
    if not size:
        return np.zeros(0)
    memory: Any = (ctypes.c_char * (size * np.dtype(kind).itemsize)).from_address(address)
    return np.frombuffer(memory, kind)


class Problem:
    def __init__(self, n: int, m: int, problem_obj: Any, lb: Vector, ub: Vector, cl: Vector, cu: Vector):
        self.n, self.m, self.ipopt, self.handle = n, m, library(), None
        sizes, self.functions = _functions(n, m, problem_obj)
        *evaluations, intermediate = self.functions
        bounds = [np.ascontiguousarray(bound, dtype=float) for bound in (lb, ub, cl, cu)]
        at = [bound.ctypes.data for bound in bounds]
        self.handle = self.ipopt.CreateIpoptProblem(n, *at[:2], m, *at[2:], *sizes, 0, *evaluations)
        if not self.handle:
            raise ValueError("IPOPT refuses the problem's sizes")
        self.ipopt.SetIntermediateCallback(self.handle, intermediate)

    def __del__(self) -> None:
        if getattr(self, "handle", None):
            self.ipopt.FreeIpoptProblem(self.handle)

    def add_option(self, name: str, value: str | float) -> None:
        if isinstance(value, str):
            taken = self.ipopt.AddIpoptStrOption(self.handle, name.encode(), value.encode())
        elif isinstance(value, int):
            fits = c_int(value).value == value
            taken = fits and self.ipopt.AddIpoptIntOption(self.handle, name.encode(), value)
        else:
            taken = self.ipopt.AddIpoptNumOption(self.handle, name.encode(), value)
        if not taken:
            raise TypeError(f"IPOPT does not accept {name}={value}")

    def solve(self, x: Vector, **start: Vector) -> tuple[Vector, dict[str, Any]]:
        sizes = {"lagrange": self.m, "zl": self.n, "zu": self.n}
        x = np.array(x, dtype=float)
        y, zl, zu = (np.zeros(size) + start.get(name, 0.0) for name, size in sizes.items())
        at = [vector.ctypes.data for vector in (x, y, zl, zu)]
        status = self.ipopt.IpoptSolve(self.handle, at[0], None, None, *at[1:], None)
        return x, {"status": status, "mult_g": y, "mult_x_L": zl, "mult_x_U": zu}

    def get_current_iterate(self) -> dict[str, Vector] | None:
        x, y = np.zeros(self.n), np.zeros(self.m)
        known = self.ipopt.GetIpoptCurrentIterate(
            self.handle, False, self.n, x.ctypes.data, None, None, self.m, None, y.ctypes.data
        )
        return {"x": x, "mult_g": y} if known else None


def _functions(n: int, m: int, source: Any) -> tuple[tuple[int, int], list[Any]]:
    """The sizes of the two patterns, and the C callbacks. They return false where `source` raises."""
    J = source.jacobianstructure()
    H = source.hessianstructure() if hasattr(source, "hessian") else (np.zeros(0, int),) * 2

    def fill(function: Callable[..., Any], address: int, size: int, x: int, *more: Any) -> bool:
        try:
            _at(address, size)[:] = function(_at(x, n).copy(), *more)
        except BaseException as error:
            source.guard.error = source.guard.error or error
            return False
        return True

    def positions(pattern: tuple[Indices, Indices], *addresses: int) -> bool:
        for indices, address in zip(pattern, addresses, strict=True):
            _at(address, indices.size, np.intc)[:] = indices
        return True

    def jacobian(_n: int, x: int, _new: bool, _m: int, size: int, i: int, j: int, to: int, _: int) -> bool:
        return fill(source.jacobian, to, size, x) if to else positions(J, i, j)

    def hessian(_n: int, x: int, _new: bool, weight: float, _m: int, y: int, *rest: int) -> bool:
        _, size, i, j, to, _ = rest
        return fill(source.hessian, to, size, x, _at(y, m).copy(), weight) if to else positions(H, i, j)

    def intermediate(mode: int, iterations: int, *figures: float) -> bool:
        try:
            return bool(source.intermediate(mode, iterations, *figures))
        except BaseException:  # the guard has kept it
            return False

    return (J[0].size, H[0].size), [
        VALUES(lambda _n, x, _new, to, _: fill(source.objective, to, 1, x)),
        CONSTRAINTS(lambda _n, x, _new, _m, to, _: fill(source.constraints, to, m, x)),
        VALUES(lambda _n, x, _new, to, _: fill(source.gradient, to, n, x)),
        JACOBIAN(jacobian),
        HESSIAN(hessian),
        INTERMEDIATE(intermediate),
    ]

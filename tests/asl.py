"""Reading .nl files with AMPL's own library, the ASL, and comparing them with the problems that they hold."""

import ctypes
import ctypes.util
import shutil
from ctypes import POINTER, byref, c_double, c_int, c_void_p
from pathlib import Path

import numpy as np
from scipy import sparse


def find_library():
    """The ASL of an `ipopt` from conda-forge that is on the PATH, or else the system's."""
    ipopt = shutil.which("ipopt")
    beside = sorted(Path(ipopt).resolve().parents[1].glob("lib/libasl.*")) if ipopt else []
    return str(beside[0]) if beside else ctypes.util.find_library("amplsolver")


def _address(array):
    return array.ctypes.data_as(c_void_p)


def evaluate(file, x, y, weight):
    """What a solver gets from the file, in the file's order. The ASL ends the process if it is malformed."""
    asl, stub = ctypes.CDLL(find_library()), str(file).encode()
    asl.objval_.restype = c_double
    m, n, _, nonzeros, *_ = sizes = [c_int() for _ in range(6)]
    assert not asl.jac2dim_(stub, *map(byref, sizes), len(stub))
    try:
        assert (n.value, m.value) == (x.size, y.size) and y.size < 2**15
        found = {key: np.zeros(x.size) for key in ("x0", "lower", "upper", "g")}
        found |= {key: np.zeros(y.size) for key in ("c_lower", "c_upper", "c")}
        starts, rows = np.zeros(x.size + 1, np.intc), np.zeros(nonzeros.value, np.short)
        arrays = [starts, rows, *(found[key] for key in ("x0", "lower", "upper", "c_lower", "c_upper"))]
        asl.jacinc_(byref(m), byref(n), byref(nonzeros), *map(_address, arrays), byref(c_double()))
        starts[-1] = nonzeros.value + 1
        for j in reversed(np.flatnonzero(starts == 0)):  # empty columns
            starts[j] = starts[j + 1]

        at, first, J, errors = _address(x), byref(c_int(0)), np.zeros(rows.size), [c_int() for _ in range(4)]
        found["f"] = np.array([asl.objval_(byref(n), at, first, byref(errors[0]))])
        asl.objgrd_(byref(n), at, first, _address(found["g"]), byref(errors[1]))
        if y.size:
            asl.conval_(byref(m), byref(n), at, _address(found["c"]), byref(errors[2]))
            asl.jacval_(byref(m), byref(n), byref(nonzeros), at, _address(J), byref(errors[3]))
        if any(error.value for error in errors):
            raise ArithmeticError("the ASL cannot evaluate the model here")
        found["J"] = sparse.csc_array((J, rows - 1, starts - 1), shape=(y.size, x.size))

        model, pattern = c_void_p.in_dll(asl, "cur_ASL"), POINTER(POINTER(c_int))()
        H = np.zeros(asl.sphes_setup_ASL(model, byref(pattern), -1, 1, 1, 1))
        asl.sphes_ASL(model, byref(pattern), _address(H), -1, byref(c_double(weight)), _address(y))
        upper = sparse.csc_array((H, pattern[1][: H.size], pattern[0][: x.size + 1]), shape=(x.size, x.size))
        return found | {"H": upper + sparse.triu(upper, 1).T}
    finally:
        asl.delprb_()


def trial_point(problem):
    """x and y. x is near the start and inside the bounds: the start itself, often 0, would hide errors."""
    rng, start = np.random.default_rng(0), problem.h.project(problem.x0)
    step = 0.01 * np.maximum(np.abs(start), 0.1) * rng.uniform(-1, 1, problem.n)
    x = problem.h.project(start + step)
    return np.where(x == start, problem.h.project(start - step), x), rng.standard_normal(problem.m)


def difference(ours, theirs):
    """The largest, relative to max(1, the largest entry). Infinite entries must be the same."""
    if sparse.issparse(theirs):
        ours = sparse.csr_array(ours)
        return np.abs((ours - theirs).data).max(initial=0) / np.abs(theirs.data).max(initial=1)
    apart = ours != theirs
    size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1)
    return np.nan_to_num(np.abs(ours[apart] - theirs[apart]).max(initial=0) / size, nan=np.inf)


def differences(problem, written, file):
    """Between the problem and the ASL's reading of `written`, an NlFile that is saved as `file`."""
    x, y = trial_point(problem)
    columns, rows, sign = written.variables, written.rows, -1.0 if problem.maximise else 1.0
    file.write_text(written.text)
    theirs = evaluate(file, x[columns], y[rows], 0.7 * sign)
    c, h, C = problem.constraints(x), problem.h, problem.C
    ours = {
        "x0": problem.x0[columns],
        "lower": h.lower[columns],
        "upper": h.upper[columns],
        "f": np.array([sign * problem.objective(x)]),
        "g": sign * problem.gradient(x)[columns],
        "H": sparse.csr_array(problem.hessian(x, y, 0.7))[columns][:, columns],
    }
    if problem.m:  # a linear row's constant has moved to its limits, so distances to these are compared
        ours["J"] = sparse.csr_array(problem.jacobian(x))[rows][:, columns]
        ours["c"] = np.r_[(c - C.lower)[rows], (C.upper - c)[rows]]
        theirs["c"] = np.r_[theirs["c"] - theirs["c_lower"], theirs["c_upper"] - theirs["c"]]
    return {key: float(difference(ours[key], theirs[key])) for key in ours}

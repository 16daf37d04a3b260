"""Solves problems that are built from odd arrays and then edited. A crash would end only this process.

    python tests/model/odd_inputs.py SEED COUNT METHOD...

Each problem is min ½‖x − a‖² subject to bounds on x and on dᵢxᵢ, whose answer is a clipped.
"""

import json
import sys
from collections import Counter

import numpy as np
from numba.extending import is_jitted

import nlal


def read_only(v):
    v = v.copy()
    v.flags.writeable = False
    return v


def unaligned(v):
    out = np.zeros(v.nbytes + 1, np.uint8)[1:].view(v.dtype)
    out[:] = v
    return out


#: These keep the values of any vector.
EXACT = [
    np.copy, list, tuple, read_only, unaligned, np.ma.array,
    lambda v: np.repeat(v, 3)[::3],
    lambda v: v[::-1].copy()[::-1],
    lambda v: v[:, None],
    lambda v: v[None, :],
    lambda v: v.astype(v.dtype.newbyteorder()),
]  # fmt: skip
#: These keep whole numbers and their halves.
ROUNDING = [*EXACT, *(lambda v, kind=kind: v.astype(kind) for kind in ("f2", "f4", "g", "O"))]
INDICES = [*EXACT, *(lambda v, kind=kind: v.astype(kind) for kind in ("u1", "i2", "i4", "u8", "f8"))]
WRONG = [
    lambda v: v[1:], lambda v: np.tile(v, 2), lambda v: v[:0], lambda v: v + 1j, lambda v: None,
    lambda v: "many", lambda v: [list(v), [1.0]],
]  # fmt: skip
NO_CLAIM = ("unsupported", "iteration_limit", "stalled")


class Nearest(nlal.Problem):
    quadratic_objective = affine_constraints = True

    def __init__(self, rng, n, m):
        self.rng, self.a, self.d = rng, 3 * rng.normal(size=n), rng.choice([1.0, 2.0], m)
        super().__init__(
            self.odd(ROUNDING, np.zeros(n)),
            nlal.Box(self.odd(ROUNDING, np.full(n, -np.inf)), np.inf),
            nlal.Box(0, self.odd(ROUNDING, np.zeros(m)), m),
        )
        self.order, i = rng.permutation(m), np.arange(n)
        self.jacobian_pattern = nlal.Pattern([m, n], [self.odd(INDICES, self.order) for _ in "ij"])
        self.hessian_pattern = nlal.Pattern((n, n), [self.odd(INDICES, i) for _ in "ij"], rng.random() < 0.5)
        self.forms = {name: self.pick(EXACT) for name in "gcJH"}
        self.forms["f"] = self.pick([float, np.float64, np.atleast_1d, np.atleast_2d])

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def odd(self, forms, v):
        return self.pick(forms)(v)

    def objective(self, x):
        return self.forms["f"]((x - self.a) @ (x - self.a) / 2)

    def gradient(self, x):
        return self.forms["g"](x - self.a)

    def constraints(self, x):
        return self.forms["c"](self.d * x[: self.m])

    def jacobian_values(self, x):
        return self.forms["J"](self.d[self.order])

    def hessian_values(self, x, y, weight=1.0):
        return self.forms["H"](np.full(self.n, weight))


def set_box(problem, name, lower, upper):
    """In one of the ways in which a user might."""
    way, box = problem.rng.integers(4), getattr(problem, name)
    lower_given, upper_given = problem.odd(ROUNDING, lower), problem.odd(ROUNDING, upper)
    if way == 0 and isinstance(box, nlal.Box) and not hasattr(box, "is_odd"):
        box.lower[:], box.upper[:] = lower, upper
    elif way == 1 and isinstance(box, nlal.Box):
        box.lower, box.upper, box.is_odd = lower_given, upper_given, True
    elif way == 2 and problem.rng.random() < 0.5:
        setattr(problem, name, nlal.Blocks([nlal.Box.free(1), nlal.Box.zero(lower.size - 1)]))
        for span, part in getattr(problem, name).parts():
            part.lower[:], part.upper = lower[span], problem.odd(ROUNDING, upper[span])
    else:
        setattr(problem, name, nlal.Box(lower_given, upper_given))


def edit(problem):
    """Gives the problem new bounds and a new start, and returns its answer."""
    rng, n, m = problem.rng, problem.n, problem.m
    lower, upper = rng.choice([-np.inf, -2, -0.5], n), rng.choice([np.inf, 2, 0.5], n)
    c_lower, c_upper = rng.choice([-np.inf, -1.5, 0], m), rng.choice([np.inf, 1.5, 0], m)
    set_box(problem, "h", lower, upper)
    set_box(problem, "C", c_lower, c_upper)
    problem.x0 = problem.odd(ROUNDING, rng.integers(-2, 3, n) / 2)
    answer = np.clip(problem.a, lower, upper)
    answer[:m] = np.clip(answer[:m], c_lower / problem.d, c_upper / problem.d)
    return answer


def spoil(problem):
    wrong, kind = problem.pick(WRONG), problem.rng.integers(6)
    name = problem.pick("hC")
    size = getattr(problem, name).size
    if kind == 0:
        setattr(problem, name, nlal.Box(1.5, 1.5, problem.pick([0, 1, size - 1, 50 * size])))
    elif kind == 1:
        *_, (_, box) = getattr(problem, name).parts()
        setattr(box, problem.pick(["lower", "upper"]), wrong(np.zeros(box.size)))
    elif kind == 2:
        *_, (_, box) = getattr(problem, name).parts()
        box.lower = np.full(box.size, problem.pick([np.nan, np.inf]))
    elif kind == 3:
        problem.x0 = wrong(np.zeros(problem.n))
    elif kind == 4:
        problem.forms[problem.pick("gc")] = wrong
    else:
        problem.jacobian_pattern.cols[-1] = problem.pick([-1, 10**6])


def signatures():
    """How many versions of nlal's kernels are compiled or loaded."""
    modules = [module for name, module in sys.modules.items() if name.startswith("nlal.")]
    found = (getattr(one, "kernel", one) for module in modules for one in vars(module).values())
    return sum(len(kernel.signatures) for kernel in {one for one in found if is_jitted(one)})


def main(seed, count, methods):
    plain = Nearest(np.random.default_rng(0), 5, 4)
    plain.x0, plain.forms = np.zeros(5), dict.fromkeys("fgcJH", np.copy)
    for method in methods:
        nlal.solve(plain, method, max_iterations=20)
    outcomes, compiled = Counter(), signatures()
    for case in range(count):
        rng, method = np.random.default_rng([seed, case]), methods[case % len(methods)]
        m = int(rng.choice([4, 7, 200], p=[0.5, 0.4, 0.1]))
        problem = Nearest(rng, m + 1, m)
        for _ in range(2):
            answer = edit(problem)
            result = nlal.solve(problem, method, max_iterations=5000)
            assert result.verified or result.status in NO_CLAIM, (case, result)
            assert not result.verified or np.abs(result.x - answer).max() < 1e-2, (case, result)
            outcomes["right" if result.verified else str(result.status)] += 1
        spoil(problem)
        try:
            result = nlal.solve(problem, method, max_iterations=5)
        except nlal.InputError:
            outcomes["refused"] += 1
        else:
            assert result.status == "unsupported", (case, result)
    print(json.dumps(dict(outcomes, compiled=signatures() - compiled)))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])

"""Neyman–Pearson classification: miss as few positives as possible, within a limit on false alarms.

    minimise mean of φ(aᵀx) over the positives + (ridge/2)‖x‖²
    subject to mean of φ(−aᵀx) over the negatives − limit ≤ 0.

Each sample a ends with a 1, so the last entry of x is the intercept. A sample is classed as positive if
aᵀx > 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Lt
from numpy.typing import ArrayLike
from scipy import sparse

from nlal.inputs.errors import InputError, SettingError, Unsupported
from nlal.inputs.settings import Count, InputFile, NonNegative, Positive, Seed
from nlal.model.arrays import Matrix, Vector, norm
from nlal.model.pattern import Pattern
from nlal.model.problem import Problem
from nlal.model.structure import Constants, ConvexModel, Optimum
from nlal.model.terms import Box
from nlal.problems.cache import cached, fingerprint
from nlal.problems.family import Family, check_one_source
from nlal.problems.learning.losses import LOGISTIC, SIGMOID, SIGMOID_CURVATURE, SIGMOID_SLOPE, MeanLoss
from nlal.problems.optima import bracket
from nlal.problems.readers.samples import read_samples

HESSIAN_UP_TO = 2000  # variables. Beyond, there are only its products with vectors
OPTIMUM_UP_TO = 2_000_000  # stored entries of the data
DENSE_SHARE = 0.25  # of nonzeros, from which the data are stored dense

Data: TypeAlias = Matrix | sparse.csr_array  # a sample in each row


@dataclass(frozen=True)
class Parameters:
    loss: Literal["logistic", "sigmoid"] = "logistic"  # log(1 + e⁻ᵗ) is convex, and 1/(1 + eᵗ) is not
    limit: Positive = 0.2  # the upper limit on the mean loss of the negatives
    ridge: NonNegative = 1e-3  # the weight of ½‖x‖². With 0, there may be no minimiser
    held_out: Annotated[NonNegative, Lt(1)] = 0.2  # the share of each class that is kept for the test error
    seed: Seed = 0  # the seed of the generated data, and of the choice of held-out samples
    samples: Count = 1000  # the number of generated samples, half of them in each class
    features: Count = 20  # the number of features of a generated sample
    separation: NonNegative = 3.0  # the distance between the means of the two Gaussian classes
    file: InputFile | None = None  # LIBSVM or CSV, gzipped or not
    #: The CSV column of the labels, by heading or counted from 1.
    label_column: str | int | None = None
    positive: str | float | None = None  # the label of the positives; the larger of two numbers if unset

    def __post_init__(self) -> None:
        check_one_source(self, ("samples", "features", "separation"))
        for key in ("label_column", "positive"):
            if self.file is None and getattr(self, key) is not None:
                raise SettingError(key, "describes the data in 'file', which is not given.")
        if self.samples < 2:
            raise SettingError("samples", "should be at least 2, one for each class.")


class NeymanPearson(Problem):
    """It offers batches, as `nlal.model.batches.FiniteSums` describes. Each pair is positives, negatives."""

    cheap_measures = True

    def __init__(self, training: tuple[Data, Data], test: tuple[Data, Data], p: Parameters) -> None:
        n, loss = training[0].shape[1], LOGISTIC if p.loss == "logistic" else SIGMOID
        name = p.file.name if p.file else "neyman-pearson"
        super().__init__(np.zeros(n), Box.free(n), Box.nonpositive(1), name)
        self.positives, self.negatives = MeanLoss(training[0], loss), MeanLoss(-training[1], loss)
        self.objective_samples, self.constraint_samples = self.positives.size, self.negatives.size
        self.test, self.limit, self.ridge, self.convex = test, p.limit, p.ridge, loss is LOGISTIC
        self.jacobian_pattern = Pattern((1, n))
        if n <= HESSIAN_UP_TO:
            self.hessian_pattern = Pattern((n, n), symmetric=True)

    def objective(self, x: Vector) -> float:
        return self.positives.value(x) + self.ridge / 2 * float(x @ x)

    def gradient(self, x: Vector) -> Vector:
        return self.positives.gradient(x) + self.ridge * x

    def constraints(self, x: Vector) -> Vector:
        return np.array([self.negatives.value(x) - self.limit])

    def jacobian_values(self, x: Vector) -> Vector:
        return self.negatives.gradient(x)

    def hessian_values(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        H = weight * self.positives.hessian(x) + y[0] * self.negatives.hessian(x)
        return (H + weight * self.ridge * np.eye(self.n)).ravel()

    def hessian_operator(self, x: Vector, y: Vector, weight: float = 1.0) -> Callable[[Vector], Vector]:
        of_f, of_c = self.positives.hessian_operator(x), self.negatives.hessian_operator(x)
        return lambda v: weight * (of_f(v) + self.ridge * v) + y[0] * of_c(v)

    def batch_objective(self, x: Vector, batch: ArrayLike) -> float:
        return self.positives.on(batch).value(x) + self.ridge / 2 * float(x @ x)

    def batch_gradient(self, x: Vector, batch: ArrayLike) -> Vector:
        return self.positives.on(batch).gradient(x) + self.ridge * x

    def batch_constraints(self, x: Vector, batch: ArrayLike) -> Vector:
        return np.array([self.negatives.on(batch).value(x) - self.limit])

    def batch_jtprod(self, x: Vector, y: Vector, batch: ArrayLike) -> Vector:
        return y[0] * self.negatives.on(batch).gradient(x)

    def measures(self, x: Vector, y: Vector) -> dict[str, float]:
        """The shares of wrongly classed samples among those held out: of all, and of each class."""
        missed, alarms = self.test[0] @ x <= 0, self.test[1] @ x > 0
        wrong = {
            "test_error": np.concatenate([missed, alarms]),
            "test_false_negative_rate": missed,
            "test_false_positive_rate": alarms,
        }
        return {name: float(cases.mean()) for name, cases in wrong.items() if cases.size}

    @cached_property
    def constants(self) -> Constants | None:  # type: ignore[override]
        """The logistic loss has none, because it leaves c unbounded."""
        if self.convex:
            return None
        L_f, L_g = (SIGMOID_CURVATURE * part.spread for part in (self.positives, self.negatives))
        B0, B1 = max(self.limit, 1 - self.limit), SIGMOID_SLOPE * math.sqrt(self.negatives.spread)
        m_f = max(0.0, L_f - self.ridge)
        return Constants(m_f, L_f + self.ridge, L_g, B0, B1, np.array([B1]), np.array([L_g]))

    def convex_model(self) -> ConvexModel:
        import cvxpy as cp

        if not self.convex:
            raise Unsupported(f"{self.name} has no model for CVXPY, since the sigmoid loss is not convex")
        x = cp.Variable(self.n)
        f, c = (cp.sum(cp.logistic(-part.A @ x)) / part.size for part in (self.positives, self.negatives))
        row = c <= self.limit
        program = cp.Problem(cp.Minimize(f + self.ridge / 2 * cp.sum_squares(x)), [row])
        return ConvexModel(program, lambda: (x.value, np.ravel(row.dual_value)))

    def optimum(self) -> Optimum | None:
        parts = self.positives, self.negatives
        if not (self.convex and self.ridge) or sum(part.A.size for part in parts) > OPTIMUM_UP_TO:
            return None
        probe = np.random.default_rng(0).standard_normal(self.n)
        key = "neyman-pearson", self.limit, self.ridge, fingerprint(*(part.A @ probe for part in parts))
        return cached("optimum", key, self._find_optimum)

    def _find_optimum(self) -> Optimum | None:
        """By bisection on the multiplier y, with SciPy's L-BFGS-B for min L(·, y).

        L is strongly convex, so L − ‖∇L‖²/(2·ridge) at any x bounds the optimum from below.
        """
        from scipy.optimize import minimize  # slow to import

        def lagrangian(x: Vector, y: float) -> tuple[float, Vector]:
            return self.objective(x) + y * self.constraints(x)[0], self.gradient(
                x
            ) + y * self.jacobian_values(x)

        x, lower, upper, low, high = np.zeros(self.n), 0.0, math.inf, 1e-12, 1e12
        settings = {"ftol": 0.0, "gtol": 1e-10, "maxiter": 500}
        for _ in range(40):
            y = math.sqrt(low * high)
            x = minimize(lagrangian, x, (y,), "L-BFGS-B", jac=True, options=settings).x
            value, slope = lagrangian(x, y)
            lower = max(lower, value - norm(slope) ** 2 / (2 * self.ridge))
            if self.constraints(x)[0] <= 0:
                upper, high = min(upper, self.objective(x)), y
            else:
                low = y
        return bracket(lower, upper, "bisection on the dual") if upper - lower <= 1e-6 * lower else None


def build(p: Parameters) -> Problem:
    rng = np.random.default_rng(p.seed)
    if p.file is None:
        is_positive, direction = np.arange(p.samples) % 2 == 0, rng.standard_normal(p.features)
        shifts = np.where(is_positive, 0.5, -0.5) * p.separation / norm(direction)
        features: Any = rng.standard_normal((p.samples, p.features)) + np.outer(shifts, direction)
    else:
        features, is_positive = read_samples(p.file, p.label_column, p.positive)
    A = _with_intercept(features)
    training, test = [], []
    for name, members in (("positive", is_positive), ("negative", ~is_positive)):
        order = rng.permutation(np.flatnonzero(members))
        if (kept := order.size - round(p.held_out * order.size)) == 0:
            raise InputError(
                f"held_out: {p.held_out:g} leaves none of the {order.size} {name} samples to fit."
            )
        training.append(A[np.sort(order[:kept])])
        test.append(A[np.sort(order[kept:])])
    return NeymanPearson((training[0], training[1]), (test[0], test[1]), p)


def _with_intercept(features: Data) -> Data:
    ones = np.ones((features.shape[0], 1))
    if isinstance(features, np.ndarray):
        return np.hstack([features, ones])
    A = sparse.hstack([features, sparse.csr_array(ones)], format="csr")
    return A.toarray() if A.nnz >= DENSE_SHARE * math.prod(A.shape) else A


NEYMAN_PEARSON = Family(
    "neyman-pearson", "classification with a limit on false alarms, generated or from LIBSVM or CSV data",
    Parameters, build, lambda p: 32.0 * p.samples * (p.features + 1),
)  # fmt: skip

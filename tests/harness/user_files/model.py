import os

import numpy as np

from nlal import Box, Problem


class Plane(Problem):
    """min ½‖x‖² s.t. x₁ + x₂ = b. The solution is x = (b/2, b/2) with y = −b/2, and f = b²/4."""

    def __init__(self, b):
        super().__init__([0.0, 0.0], C=Box(b, b))

    def objective(self, x):
        return 0.5 * x @ x

    def gradient(self, x):
        return x

    def constraints(self, x):
        return np.array([x.sum()])

    def jtprod(self, x, y):
        return np.full(2, y[0])


def plane(b=2.0):
    return Plane(b)


def from_file(file):
    return Plane(float(file.read_text()))


def broken():
    raise RuntimeError("no such model")


def dying():
    os.abort()

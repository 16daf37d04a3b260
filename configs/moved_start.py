"""A problem source for el-bourkhissi-settings.yaml."""

import numpy as np

import nlal


def cutest(name: str, size: int, move: float, seed: int = 0) -> nlal.Problem:
    """The CUTEst problem, with normal noise of standard deviation `move` added to its start."""
    problem = nlal.load("cutest", name=name, size=size)
    return problem.starting_at(problem.x0 + move * np.random.default_rng(seed).standard_normal(problem.n))

import numpy as np
import pytest

import nlal


def test_two_cliques_are_told_apart_and_the_value_is_the_planted_cut():
    problem = nlal.load("community", n=8, inside=1 - 1e-9, across=1e-9)
    result = nlal.solve(problem, "panoc-al")
    assert result.verified and result.measures["recovered"] == 1
    assert result.objective == pytest.approx(16 * 12 / 28)  # the pairs across, each of weight 12/28


def test_a_split_across_the_communities_recovers_half():
    problem = nlal.load("community", n=8, rank=1)
    assert problem.measures(np.array([1.0, -1] * 4), np.zeros(8))["recovered"] == 0.5

"""What every reformulation offers: a problem that stands for another, with the maps between their points."""

from abc import abstractmethod

from nlal.model.problem import Problem
from nlal.model.result import Iterate


class Reformulation(Problem):
    """A method runs on it through `solvers.reformulated`, and its answer is judged on the `original`."""

    original: Problem

    @abstractmethod
    def in_original(self, iterate: Iterate) -> Iterate:
        """The same primal-dual point, as one of the original problem."""

    @abstractmethod
    def from_original(self, iterate: Iterate) -> Iterate:
        """A primal-dual point of the original problem, as one of this."""

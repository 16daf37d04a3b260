"""`reformulate: true`: converting a problem to the form that a method needs, by a chain of reformulations.

Each step is called a remedy. It names the needs that it meets and the problems that it accepts. Remedies are
tried once each, in the order of `REMEDIES`, until every need is met. The method runs on the last problem of
the chain. Its iterates are mapped back through the chain, so the driver sees only points of the original
problem.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from nlal.inputs.errors import Unsupported
from nlal.model.active_set import snap_to_active_set
from nlal.model.problem import Problem, view_of
from nlal.model.result import Iterate
from nlal.model.terms import Ball, Box, Term
from nlal.reformulations.balls import BallsAsRows
from nlal.reformulations.factors import Factor, can_be_factored
from nlal.reformulations.matrices import with_hessian, with_jacobian
from nlal.reformulations.reformulation import Reformulation
from nlal.reformulations.rows import SquaredSlacks, bounds_as_rows, two_inequalities
from nlal.reformulations.slacks import WithSlacks
from nlal.reformulations.splits import SplitL1, can_be_split
from nlal.solvers import needs
from nlal.solvers.estimated import TO_BE_ESTIMATED, iterates_with_estimates
from nlal.solvers.method import Method
from nlal.solvers.needs import Need
from nlal.solvers.reformulated import Solver, iterates_on
from nlal.solvers.run import Run


def _mapped_back(solver: Solver, problem: Problem, run: Run) -> Iterator[Iterate]:
    assert isinstance(problem, Reformulation)
    return iterates_on(problem, solver, run)


def _as_they_are(solver: Solver, problem: Problem, run: Run) -> Iterator[Iterate]:
    return solver(problem, run)


@dataclass(frozen=True)
class Remedy:
    name: str  # as records and reports give it
    serves: tuple[Need, ...]  # it is for methods that have one of these needs,
    accepts: Callable[[Problem], bool]
    apply: Callable[[Problem], Problem]
    #: Runs a solver on the problem from `apply`, and yields points of the problem before.
    iterates: Callable[[Solver, Problem, Run], Iterator[Iterate]] = _mapped_back
    only_with: Need | None = None  # and, if it is set, this one too


def _has(is_wanted: Callable[[Term], bool]) -> Callable[[Problem], bool]:
    return lambda problem: any(is_wanted(part) for _, part in problem.h.parts())


def _lacks(need: Need) -> Callable[[Problem], bool]:
    return lambda problem: need(problem) is not None


def _has_only_boxes(problem: Problem) -> bool:
    return all(isinstance(part, Box) for term in (problem.h, problem.C) for _, part in term.parts())


_FREE = (needs.free_variables, needs.free_or_fixed_variables)
_SMOOTH = (*_FREE, needs.box)

REMEDIES = (
    # A cone moves from C to h, where the next remedies find it.
    Remedy(
        "slacks",
        (needs.equalities, needs.inequalities, needs.intervals, *_FREE),
        _lacks(needs.intervals),
        WithSlacks,
    ),
    Remedy("matrix factor", _SMOOTH, _has(can_be_factored), Factor),
    # Dense matrices come early, so that what the later remedies add to them is sparse.
    Remedy(
        "Jacobian from products",
        (needs.jacobian,),
        _lacks(needs.jacobian),
        with_jacobian,
        _as_they_are,
    ),
    Remedy(
        "Hessian from products",
        (needs.hessian,),
        lambda p: p.hessian_pattern is None and p.implements("hessian_operator"),
        with_hessian,
        _as_they_are,
    ),
    Remedy("squared ℓ1 split", _FREE, _has(can_be_split), partial(SplitL1, squared=True)),
    Remedy("ℓ1 split", (needs.box, needs.projection), _has(can_be_split), partial(SplitL1, squared=False)),
    Remedy("balls as rows", _SMOOTH, _has(lambda term: isinstance(term, Ball)), BallsAsRows),
    Remedy(
        "squared slacks",
        _FREE,
        lambda p: _has_only_boxes(p) and bool(needs.equalities(p) or needs.free_variables(p)),
        SquaredSlacks,
        only_with=needs.equalities,
    ),
    Remedy(
        "bounds as rows",
        _FREE,
        lambda p: _has_only_boxes(p) and bool(needs.free_variables(p)),
        bounds_as_rows,
    ),
    Remedy("slacks", (needs.equalities,), _lacks(needs.equalities), WithSlacks),
    Remedy("two inequalities", (needs.inequalities,), _lacks(needs.inequalities), two_inequalities),
    Remedy(
        "estimated constants",
        (needs.curvature_constants,),
        _lacks(needs.curvature_constants),
        partial(view_of, constants=TO_BE_ESTIMATED),
        iterates_with_estimates,
    ),
)


class Link(NamedTuple):
    remedy: Remedy
    problem: Problem  # with that remedy and those before it


def chain_for(method: Method, problem: Problem, options: Any) -> list[Link]:
    """The remedies that fit the problem to the method; none if it fits already.

    Raises Unsupported with what is still lacking, in words that follow the method's name.
    """
    wanted = (*method.needs, *method.needs_for(problem, options))
    chain: list[Link] = []

    def lacking() -> list[str]:
        return [reason for need in wanted if (reason := need(problem))]

    for remedy in REMEDIES:
        if any(need in wanted for need in remedy.serves) and remedy.only_with in (None, *wanted):
            while remedy.accepts(problem) and lacking():  # a factor takes one matrix at a time
                try:
                    problem = remedy.apply(problem)
                except Unsupported as reason:
                    after = f", after the {_names(chain)}," if chain else ""
                    raise Unsupported(f"needs{after} {reason}") from None
                chain.append(Link(remedy, problem))
    if reasons := lacking():
        raise Unsupported(f"needs {' and '.join(reasons)}, which no reformulation supplies")
    return chain


def _names(chain: Sequence[Link]) -> str:
    return " + ".join(dict.fromkeys(link.remedy.name for link in chain))


def remedy_for(method: Method, problem: Problem, options: Any = None) -> str:
    """The names of the chain's remedies, as in records. Without `options`, the method has its defaults."""
    return _names(chain_for(method, problem, options))


def advice(method: Method, problem: Problem, options: Any) -> str:
    """A sentence to follow an `unsupported` message, if reformulating would help."""
    try:
        remedy = remedy_for(method, problem, options)
    except Exception:  # also from the problem's functions, which a run that is refused need not survive
        return ""
    return f". With reformulate: true, nlal supplies that by {remedy}" if remedy else ""


def obstacle(method: Method, problem: Problem, reformulate: bool) -> str:
    """Why a run with the default options would be `unsupported`, as far as the needs show, or ""."""
    if not reformulate:
        return reason + advice(method, problem, None) if (reason := method.obstacle(problem)) else ""
    try:
        chain_for(method, problem, None)
    except Unsupported as lacking:
        return f"{method.name} {lacking}"
    return ""


def reformulating(method: Method) -> Method:
    """The same method, for any problem that the remedies can fit to it.

    Its results' `details` name the remedies under `reformulation`, and under `outside_theory` say why the
    method's convergence theory does not cover the problem. Either key is absent if there is nothing to say.
    """

    def iterate(problem: Problem, options: Any, run: Run) -> Iterator[Iterate]:
        def solver(fitted: Problem, mapped: Run) -> Iterator[Iterate]:
            return method.iterate(fitted, options, mapped)

        problem = problem.with_hessian_model() if needs.hessian in method.needs else problem  # as in `drive`
        try:
            chain = chain_for(method, problem, options)
        except Unsupported as reason:
            raise Unsupported(f"{method.name} {reason}") from None
        if not chain:
            return solver(problem, run)
        run.details["reformulation"] = _names(chain)
        return _iterates_through(chain, solver, problem, run)

    def remarks(problem: Problem) -> dict[str, Any]:
        broken = [found for assumption in method.assumes if (found := assumption(problem))]
        return {"outside_theory": "; ".join(broken)} if broken else {}

    def warm_up_for(problem: Problem) -> None:
        if method.warm_up_for and not method.obstacle(problem):
            method.warm_up_for(problem)

    return replace(
        method, iterate=iterate, needs=(), needs_for=lambda problem, options: (), warm_up_for=warm_up_for,
        remarks=remarks,
    )  # fmt: skip


def _iterates_through(
    chain: Sequence[Link], solver: Solver, original: Problem, run: Run
) -> Iterator[Iterate]:
    def inner(links: Sequence[Link], problem: Problem, mapped: Run) -> Iterator[Iterate]:
        if not links:
            return solver(problem, mapped)
        return links[0].remedy.iterates(partial(inner, links[1:]), links[0].problem, mapped)

    run.steps = None  # a paper's inequalities would be checked on the original, where they need not hold
    has_moved = any(link.remedy.iterates is _mapped_back for link in chain)
    for iterate in inner(chain, original, run):
        if has_moved:
            run.order = 1  # curvature was sought on the reformulation, so none is claimed of the original
        if has_moved and run.rule.needs_active_set and iterate.ready and iterate.is_finite:
            iterate.x, iterate.y = snap_to_active_set(original, iterate.x, iterate.y)
        yield iterate

"""What each heuristic of newton-al or each layer of auto earns, by switching them off in turn.

    python benchmarks/ablation.py newton-al|auto [--nl FOLDER] [--only TEXT]

It prints a table in Markdown. Only counts are compared, so no idle machine is needed. The sets are:

models      the 487, Table 1's, the scalable ones, some of Kong's `qp`, and any .nl files, all with exact
            derivatives. Those that take the whole method longer than a second are left out.
functions   calls of `minimize`: samples of the benchmarks on units and on noise, and traps with known optima
kinks       the problems of kinks.py

Work is counted in iterations on the models, and in function values on the rest.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import yaml

import nlal
from nlal.problems.cutest.selection import select
from nlal.solvers.auto import choice, portfolio
from nlal.solvers.native.newton_al import descent
from nlal.solvers.native.newton_al.log import Verdict
from nlal.solvers.native.newton_al.search import LineSearch

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import kinks, noise, units

NEVER, LOWERS_MERIT, GENERAL = math.inf, LineSearch._lowers_merit, choice.general_methods
NEWTON_AL = {
    "the filter": {"filter.Filter.judge": lambda *_: Verdict.NO_DESCENT},
    "the augmented Lagrangian beside the filter": {
        "search.LineSearch._lowers_merit": lambda self, merit: (
            self.penalty.is_restoring and LOWERS_MERIT(self, merit)
        )
    },
    "the limit on one step's growth in violation": {"filter.GROWTH": NEVER},
    "second-order corrections": {"search.CORRECTIONS": 0},
    "μ from a predictor": {
        "barrier.Barrier._goes_on_adapting": lambda self, *_: bool(setattr(self, "_adapts", False))
    },
    "the predictor's second-order term": {"barrier.TRUSTED": NEVER},
    "falling back on the monotone μ": {"barrier.PROGRESS": NEVER},
    "a slower μ under negative curvature": {"barrier.CURVED_FALL": 0},
    "a larger σ at a feasible point": {"penalty.WELL_WITHIN": -1},
    "restoration after short steps": {"trigger.SHORT_STEPS": NEVER},
    "restoration after idle steps or stagnation": {"trigger.IDLE_STEPS": NEVER, "trigger.PATIENCE": NEVER},
    "the phase for square systems": {"square.SquarePhase.begin": lambda _: None},
    "stretched steps near a double root": {"square.QUARTERED": 0},
    "least-squares y at the start": {"multipliers.FIRST": -1},
    "mirrored slacks at the start": {"form.MIRROR": 0.0},
    "escape from saddles": {"restarts.ESCAPES": 0},
}


def no_fallback(name: str) -> dict[str, Any]:
    """The portfolio without this method or setting, except where it comes first."""

    def entries(*given: Any) -> Iterator[Any]:
        return (e for k, e in enumerate(GENERAL(*given)) if not k or name not in (e.method, e.setting))

    return {"choice.general_methods": entries}


def nothing(*_: Any) -> None:
    return None


#: Each with the sets that it can affect.
AUTO = {
    "scaling": ("models functions", {"scaling.factors": nothing}),
    "convex-qp first": ("models", {"choice.is_large_qp": nothing}),
    "`central` first on a nonconvex box": ("models", {"choice._has_many_minima": nothing}),
    "SLSQP first": ("functions kinks", {"choice.SQP_FIRST": 0}),
    "the fallback SLSQP": ("models", no_fallback("slsqp")),
    "the fallback `cautious`": ("models functions", no_fallback("cautious")),
    "the fallback `central`": ("models functions", no_fallback("central")),
    "the last restart": ("models", {"_restart": lambda *_: ()}),
    "the fallback panoc-al": ("models functions", no_fallback("panoc-al")),
    "giving up after idle budgets": ("functions", {"portfolio.IDLE": NEVER}),
    "a briefer budget in noise": ("functions", {"portfolio.POLISH": portfolio.SHORT_BUDGET}),
    "ending where noise forbids a verdict": ("functions", {"refinement.IN_NOISE": NEVER}),
    "SLSQP's hand-over at a likely saddle": ("functions", {"sqp._may_be_saddle": nothing}),
    "SLSQP's restarts at a nonsmooth point": ("kinks", {"sqp.IDLE_RESTARTS": 0}),
    "refining a small f": ("models functions", {"refinement.SMALL": 0}),
    "leaving a degenerate point": ("models functions", {"refinement._off_a_degenerate_point": nothing}),
    "leaving a plateau": ("models functions", {"refinement._below_a_plateau": nothing}),
    "refitting large multipliers": ("functions", {"refinement._Demanding._refit": nothing}),
}
SAME = 1e-4  # objectives, relative to max(1, |f|)


class Outcome(NamedTuple):
    is_right: bool
    objective: float  # lower is better; NaN where `is_right` says all
    work: int


Case = Callable[[], Outcome]


def models(method: str, folder: str | None) -> Iterator[Case]:
    def solve(problem: nlal.Problem, seconds: float = 5.0) -> Outcome:
        most = 250 if method == "newton-al" else 6000
        result = nlal.solve(problem, method, max_iterations=most, time_limit=seconds, clock="cpu")
        is_right = result.verified or result.evidence == "confirmed"
        value = (-1) ** problem.maximise * result.objective if result.verified else math.nan
        return Outcome(is_right, value, -1 if result.status == "time_limit" else result.iterations)

    configs = Path(__file__).parents[1] / "configs"
    found = [nlal.load("cutest", **keys) for keys in select({"select": "constrained"})]
    for name in ("cutest-table1", "cutest-scalable"):
        for entry in yaml.safe_load((configs / f"{name}.yaml").read_text())["problems"]:
            sizes = entry["size"] if isinstance(entry["size"], list) else [entry["size"]]
            found += [nlal.load("cutest", name=entry["name"], size=size) for size in sizes[:1]]
    found += [nlal.load("qp", n=250, r=r, m_f=1, L_f=L_f) for r in (1, 5, 10) for L_f in (1e3, 1e4)]
    for file in sorted(Path(folder).glob("*.nl*")) if folder else ():
        with suppress(nlal.InputError):
            found.append(nlal.load("nl", file=str(file)))
    return (partial(solve, problem) for problem in found if solve(problem, 0.5).work >= 0)


def traps() -> Iterator[tuple[dict[str, Any], float]]:
    """Arguments of `minimize`, and a value below which the answer is right."""
    rng, volts, times = np.random.default_rng(0), np.linspace(0.3, 0.7, 15), np.linspace(0, 5e3, 30)

    def misfit(model: Callable[..., Any], truth: list[float]) -> Callable[..., float]:
        return lambda p: ((model(p) - model(truth)) ** 2).sum()

    def equal(fun: Callable[..., Any]) -> dict[str, Any]:
        return {"constraints": {"type": "eq", "fun": fun}}

    diode = misfit(lambda p: p[0] * np.expm1(volts / p[1] / 0.02585), [1e-12, 1.3])
    decay = misfit(lambda p: p[0] * np.exp(-p[1] * times) + p[2], [5e4, 7e-4, 300])
    for n in range(2, 7):
        zero, box = np.zeros(n), [(-1, 1)] * n
        yield {"fun": diode, "x0": [n * 5e-12, 1.5], "bounds": [(0, None), (1, 2)]}, 1e-13
        yield {"fun": decay, "x0": [1, 1e-3, 1] * rng.normal(1, 0.1, 3)}, 1e-3
        yield {"fun": lambda x: -x.prod() * x[0] ** 2, "x0": zero, "bounds": box}, -0.999
        pair = equal(lambda x: x[0] * x[1]) | {"bounds": [(0, None)] * n}
        yield {"fun": lambda x: ((x - 1) ** 2).sum(), "x0": zero} | pair, 1.001
        rows = equal(lambda x: [x @ x - 1, 3 * (x @ x - 1), (x @ x) ** 2 - 1, (x @ x) ** 3 - 1])
        yield (
            {"fun": lambda x: -x.sum(), "x0": rng.uniform(0.5, 1, min(n, 3))} | rows,
            -0.999 * min(n, 3) ** 0.5,
        )


def functions() -> Iterator[Case]:
    def counted(solve: Callable[[], bool]) -> Outcome:
        with mock.patch("nlal.minimize", side_effect=remembering):
            return Outcome(solve(), math.nan, results[-1].nfev)

    def remembering(*given: Any, **named: Any) -> Any:
        results.append(minimize(*given, **named | {"maxiter": 1000}))
        return results[-1]

    def in_units(case: units.Case) -> bool:
        return case.outcome()[0] == "solved"

    def in_noise(case: noise.Case) -> bool:
        return (result := case.solve()).success and not case.is_false(result)

    def trapped(given: dict[str, Any], limit: float) -> bool:
        return (result := nlal.minimize(**given)).success and result.fun < limit

    minimize, results = nlal.minimize, []
    solves = [partial(in_units, case) for name in units.OPTIMA for case in units.cases(name)][::19]
    solves += [partial(in_noise, case) for name in noise.NAMES for case in noise.cases(name)][::29]
    solves += [partial(trapped, *trap) for trap in traps()]
    return (partial(counted, solve) for solve in solves)


def kinked() -> Iterator[Case]:
    def solve(problem: Any, optimum: float) -> Outcome:
        result = problem.solve(nlal.minimize)
        return Outcome(problem.is_optimal(result.x, optimum), math.nan, result.nfev)

    return (partial(solve, problem, problem.optimum()) for problem in kinks.problems())


def row(name: str, pairs: list[tuple[Outcome, Outcome]]) -> str:
    changes = [after.is_right - before.is_right for before, after in pairs]
    rises = [(b.objective - a.objective) / max(1, abs(a.objective)) for a, b in pairs]
    work = geometric_mean(max(1, b.work) / max(1, a.work) for a, b in pairs if b.work >= 0)
    objectives = f"{sum(rise > SAME for rise in rises)} : {sum(rise < -SAME for rise in rises)}"
    return f"| {name} | {changes.count(-1)} : {changes.count(1)} | {objectives} | {work - 1:+.1%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("method", choices=["newton-al", "auto"])
    parser.add_argument("--nl", help="a folder of .nl files")
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    arguments = parser.parse_args()
    package, switches = "auto", AUTO
    if arguments.method == "newton-al":
        package, switches = "native.newton_al", {name: ("models", one) for name, one in NEWTON_AL.items()}
        # Compiled code would not see the switches.
        descent.begin_compiled, descent.advance_compiled = descent.Descent.begin, descent.Descent.advance
    switches = {name: switch for name, switch in switches.items() if arguments.only in name}
    makers = {
        "models": partial(models, arguments.method, arguments.nl),
        "functions": functions,
        "kinks": kinked,
    }
    whole = {}
    for name in (name for name in makers if any(name in sets for sets, _ in switches.values())):
        whole[name] = [(case, case()) for case in makers[name]()]
        print(f"{name}: {sum(before.is_right for _, before in whole[name])} of {len(whole[name])} are right.")
    print("\n| without | lost : gained | worse : better objective | work |\n|---|--:|--:|--:|")
    for name, (sets, patches) in switches.items():
        with ExitStack() as stack:
            for target, value in patches.items():
                stack.enter_context(mock.patch(f"nlal.solvers.{package}.{target}", value))
            print(
                row(name, [(before, case()) for one in sets.split() for case, before in whole[one]]),
                flush=True,
            )


if __name__ == "__main__":
    main()

"""What each heuristic of newton-al earns, by switching them off in turn. It prints a table in Markdown.

    python benchmarks/ablation.py [FOLDER_OF_NL_FILES]

The problems are the 487, Table 1's and the scalable ones, and any .nl files. Each gets 250 iterations. Those
that take the whole method longer than a second are left out. Only counts are compared, so no idle machine is
needed.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import geometric_mean
from unittest import mock

import yaml

import nlal
from nlal.problems.cutest.selection import select
from nlal.solvers.native.newton_al import descent
from nlal.solvers.native.newton_al.log import Verdict
from nlal.solvers.native.newton_al.search import LineSearch

NEVER, LOWERS_MERIT = math.inf, LineSearch._lowers_merit
SWITCHES = {
    "the filter": {"filter.Filter.judge": lambda *_: Verdict.NO_DESCENT},
    "the augmented Lagrangian beside the filter": {
        "search.LineSearch._lowers_merit": lambda self, merit: (
            not self.penalty.is_following and LOWERS_MERIT(self, merit)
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
    "a larger σ after a short step": {"penalty.JAMMED": 0},
    "holding λ": {"penalty.HUGE_Y": NEVER},
    "restoring after short steps": {"progress.SHORT_STEPS": NEVER},
    "restoring after idle or wandering steps": {"progress.IDLE_STEPS": NEVER, "progress.PATIENCE": NEVER},
    "least-squares y at the start": {"multipliers.FIRST": -1},
    "deflating a large y": {"multipliers.Multipliers.deflate": lambda _: None},
    "mirrored slacks at the start": {"form.MIRROR": 0.0},
    "escape from saddles": {"restarts.ESCAPES": 0},
}
SAME = 1e-4  # objectives, relative to max(1, |f|)


def problems(folder: str | None) -> Iterator[nlal.Problem]:
    configs = Path(__file__).parents[1] / "configs"
    yield from (nlal.load("cutest", **keys) for keys in select({"select": "constrained"}))
    for name in ("cutest-table1", "cutest-scalable"):
        for entry in yaml.safe_load((configs / f"{name}.yaml").read_text())["problems"]:
            sizes = entry["size"] if isinstance(entry["size"], list) else [entry["size"]]
            yield from (nlal.load("cutest", name=entry["name"], size=size) for size in sizes)
    for file in sorted(Path(folder).glob("*.nl*")) if folder else ():
        with suppress(nlal.InputError):
            yield nlal.load("nl", file=str(file))


def solve(problem: nlal.Problem, seconds: float) -> nlal.Result:
    return nlal.solve(problem, "newton-al", max_iterations=250, time_limit=seconds, clock="cpu")


def main() -> None:
    # Compiled code would not see the switches.
    descent.begin_compiled, descent.advance_compiled = descent.Iteration.begin, descent.Descent.advance
    whole = [
        (p, r) for p in problems(*sys.argv[1:2] or [None]) if (r := solve(p, 1.0)).status != "time_limit"
    ]
    print(f"With all of them, {sum(r.verified for _, r in whole)} of {len(whole)} problems are verified.\n")
    print("| without | lost : gained | worse : better objective | iterations |\n|---|--:|--:|--:|")
    for name, patches in SWITCHES.items():
        with ExitStack() as stack:
            for target, value in patches.items():
                stack.enter_context(mock.patch(f"nlal.solvers.native.newton_al.{target}", value))
            runs = [(problem, before, solve(problem, 3.0)) for problem, before in whole]
        changes = [after.verified - before.verified for _, before, after in runs]
        both = [run for run in runs if run[1].verified and run[2].verified]
        rises = [
            (-1) ** p.maximise * (b.objective - a.objective) / max(1, abs(a.objective)) for p, a, b in both
        ]
        work = geometric_mean(max(1, b.iterations) / max(1, a.iterations) for _, a, b in both)
        objectives = f"{sum(rise > SAME for rise in rises)} : {sum(rise < -SAME for rise in rises)}"
        print(
            f"| {name} | {changes.count(-1)} : {changes.count(1)} | {objectives} | {work - 1:+.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

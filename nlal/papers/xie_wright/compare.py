"""Xie and Wright's theorems, tested on measured runs."""

from collections.abc import Sequence

from nlal.model.record import Experiment, all_records
from nlal.papers.comparison import Comparison, Paper
from nlal.papers.xie_wright import complexity, saddle


def compare(experiments: Sequence[Experiment]) -> Comparison:
    records = all_records(experiments)
    saddles = [record for record in records if record.parameters.get("saddle")]
    sweeps = complexity.sweeps([record for record in records if not record.parameters.get("saddle")])
    return Comparison(
        claims=complexity.claims(sweeps) + saddle.claims(saddles),
        tables=complexity.tables(sweeps) + saddle.tables(saddles),
        plots=complexity.plots(sweeps) + saddle.plots(saddles),
        notes=[
            "The paper has no experiments. A run can contradict a worst-case bound, but cannot prove it.",
            "Runs stop on nlal's KKT rule, in the max norm. The paper uses the Euclidean norm.",
        ],
    )


PAPER = Paper(
    "xie-wright",
    "Xie and Wright: Proximal AL",
    "Y. Xie and S. J. Wright, Complexity of proximal augmented Lagrangian for nonconvex optimization "
    "with nonlinear equality constraints",
    compare,
)

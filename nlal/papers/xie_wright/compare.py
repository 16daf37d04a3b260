"""Xie and Wright's theorems, tested on measured runs."""

from collections.abc import Sequence

from nlal.model.record import Experiment, all_records
from nlal.papers.comparison import Comparison, Paper, part
from nlal.papers.xie_wright import complexity, lemmas, saddle

PARTS = ("lemmas", "trials", "linear")


def compare(experiments: Sequence[Experiment]) -> Comparison:
    checked, trials, linear = (part(experiments, name) for name in PARTS)
    records = all_records(e for e in experiments if e.part not in PARTS)
    saddles = [record for record in records if record.parameters.get("saddle")]
    nonlinear = [record for record in records if not record.parameters.get("saddle")]
    sweeps = complexity.sweeps(nonlinear)
    return Comparison(
        claims=[
            *lemmas.claims(checked),
            saddle.claim(saddles),
            complexity.trial_claim(trials),
            *complexity.claims(nonlinear, linear),
        ],
        tables=complexity.tables(sweeps) + saddle.tables(saddles),
        plots=complexity.plots(sweeps) + saddle.plots(saddles),
        depends="The paper has no experiments, so the instances and the constant in ρ are ours.",
        notes=[
            "A run can contradict a worst-case bound, but cannot prove it.",
            "Runs stop on nlal's KKT rule, in the max norm. The paper uses the Euclidean norm.",
        ],
    )


PAPER = Paper(
    "xie-wright",
    "Xie and Wright: Proximal AL",
    "Y. Xie and S. J. Wright, Complexity of proximal augmented Lagrangian for nonconvex optimization "
    "with nonlinear equality constraints",
    compare,
    untimed_parts=(*PARTS, "complexity", "saddle"),
)

"""Do exported .nl files give nlal's values and derivatives in AMPL's own library, the ASL? About a minute.

python -m benchmarks.export_agreement                 the 487 constrained CUTEst problems
python -m benchmarks.export_agreement HS71 model.nl   these problems and files

It needs conda-forge's `ipopt` on the PATH, or Debian's libamplsolver0. Where only the Hessians differ,
central differences of nlal's gradients decide. The exit status is 1 if a file is at fault.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import nlal
from nlal.inputs.errors import Unsupported
from nlal.problems import FAMILIES
from nlal.reformulations.nl import as_nl
from tests import asl

TARGET = 1e-10


def disputed_entry(problem, written, file):
    """The Hessians' entry that differs most: by nlal, by the ASL, and by central differences."""
    (x, y), back = asl.trial_point(problem), np.argsort(written.variables)
    weight = -1.0 if problem.maximise else 1.0
    theirs = asl.evaluate(file, x[written.variables], y[written.rows], weight)["H"][back][:, back]
    ours = sparse.csr_array(problem.hessian(x, y))
    i, j = np.unravel_index(abs(ours - theirs).argmax(), ours.shape)
    step = 1e-5 * max(abs(x[j]), 0.01) * (np.arange(x.size) == j)
    above, below = ((problem.gradient(z) + problem.jtprod(z, y))[i] for z in (x + step, x - step))
    return ours[i, j], theirs[i, j], (above - below) / (2 * step[j])


def verdict(problem, file):
    """A word for the outcome, its reason, and the largest relative difference."""
    try:
        written = as_nl(problem)
        found = asl.differences(problem, written, file)
    except Unsupported as cause:
        return "refused", cause, 0.0
    except ArithmeticError as cause:
        return "wrong", cause, 0.0
    wrong = {key: f"{value:.1e}" for key, value in found.items() if not value <= TARGET}
    if list(wrong) != ["H"]:
        return "wrong" if wrong else "agree", wrong, max(found.values())
    ours, theirs, estimate = disputed_entry(problem, written, file)
    outcome = "nlal's Hessian is off" if abs(theirs - estimate) < abs(ours - estimate) / 10 else "wrong"
    return outcome, f"nlal {ours:.8g}, ASL {theirs:.8g}, central differences {estimate:.8g}", found["H"]


def main(names):
    if not asl.find_library():
        sys.exit(__doc__)
    names = names or [keys["name"] for keys in FAMILIES["cutest"].select({"select": "constrained"})]
    outcomes = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            problem = nlal.load("nl", file=name) if Path(name).is_file() else nlal.load("cutest", name=name)
            outcome, reason, difference = verdict(problem, Path(folder, "model.nl"))
            outcomes.setdefault(outcome, []).append(difference)
            if outcome != "agree":
                print(f"{name}: {outcome}: {reason}", flush=True)
    for outcome, found in outcomes.items():
        print(f"{outcome}: {len(found)} of {len(names)}, with relative differences up to {max(found):.1e}")
    return "wrong" in outcomes


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

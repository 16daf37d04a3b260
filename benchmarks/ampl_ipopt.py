"""Does IPOPT's executable, through the method `ampl`, answer as the method `ipopt` does in process?

python benchmarks/ampl_ipopt.py [STEP]   every STEP-th of the 487 constrained CUTEst problems; default 5

Both run with the same settings. A mistake in the order of rows or variables, or in a sign, would show as
answers that only one of them gets verified. It needs `ipopt` on the PATH.
"""

import contextlib
import io
import sys
from collections import Counter

import nlal
from nlal.problems import FAMILIES

LIMITS = {"time_limit": 20, "max_iterations": 1000}
SETTINGS = "bound_relax_factor=1e-12 honor_original_bounds=yes"


def main(step):
    counts = Counter()
    for keys in FAMILIES["cutest"].select({"select": "constrained"})[::step]:
        problem = nlal.load("cutest", **keys)
        inside = nlal.solve(problem, "ipopt", stock=True, native=SETTINGS, **LIMITS)
        with contextlib.redirect_stdout(io.StringIO()):
            native = f"{SETTINGS} max_iter={{iterations}}"
            outside = nlal.solve(problem, "ampl", executable="ipopt", native=native, **LIMITS)
        both = inside.verified and outside.verified
        same = both and abs(inside.objective - outside.objective) <= 1e-6 * max(1, abs(inside.objective))
        facts = {
            "problems": True,
            "verified in process": inside.verified,
            "verified through ampl": outside.verified,
            "by both": both,
            "with the same objective": same,
            "and the same iterations": same and inside.iterations == outside.iterations,
        }
        counts.update({name: int(holds) for name, holds in facts.items()})
        if not same and (inside.verified or outside.status != inside.status):
            for result in (inside, outside):
                print(problem.name, result.status, result.iterations, result.objective, result.failure)
    print(*(f"{name}: {count}" for name, count in counts.items()), sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)

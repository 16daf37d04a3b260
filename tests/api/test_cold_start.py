"""The first solve after installing."""

import os
import subprocess
import sys

from nlal.cold_start import NOTICE

SCRIPT = """
import numpy as np, nlal
from scipy.optimize import rosen, rosen_der
from nlal.solvers.native.newton_al import arithmetic

disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
result = nlal.minimize(rosen, [0.0, 0.0], jac=rosen_der, constraints=disc)
assert result.success and result.method == "newton-al" and abs(result.fun - 0.0456748) < 1e-6
assert not arithmetic.measure.signatures and not arithmetic.largest.signatures
print("answered", file=__import__("sys").stderr)
assert arithmetic.largest(np.array([1.0, -2.0])) == 2 and arithmetic.largest.signatures
"""


def test_a_small_problem_is_answered_without_compiling_and_a_compilation_is_announced(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert done.stderr.splitlines() == ["answered", NOTICE]


def test_the_warm_up_leaves_no_kernel_to_be_compiled_on_the_clock():
    check = (
        "from nlal.solvers.native.newton_al import arithmetic, warm_up; warm_up();"
        "print([name for name, one in vars(arithmetic).items() if getattr(one, 'signatures', 0) == []])"
    )
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "[]\n"

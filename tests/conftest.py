import os

# Before NumPy loads: tests run in parallel, and counts must not depend on the number of BLAS threads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["NLAL_CHECK_STRUCTS"] = "1"  # see nlal/jit/checking.py

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

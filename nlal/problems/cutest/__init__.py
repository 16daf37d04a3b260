"""CUTEst problems, from S2MPJ's Python translation or from an installed CUTEst.

A problem passes through these modules in order:

    s2mpj       runs S2MPJ's set-up and reads off a `structure.Structure`
    tracing     runs each element function once on `expression` nodes
    layer       sums the nodes into values, Jacobian and Hessian
    groups      applies the chain rule through the group functions
    program     writes all that down as instructions, which `machine` runs
    problem     keeps the last two points

`formulas` spells the same structure out for an .nl file.
For an installed CUTEst, `sif` sets the size, `toolchain` compiles, and `installed` evaluates.
"""

from dataclasses import replace

from nlal.problems.cutest import family, formulas

CUTEST = replace(family.CUTEST, build=formulas.build)

__all__ = ["CUTEST"]

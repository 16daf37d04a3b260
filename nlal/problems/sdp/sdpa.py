"""Any semidefinite program in an SDPA sparse file, such as those of SDPLIB, in Burer-Monteiro form."""

from dataclasses import dataclass

from nlal.inputs.settings import Count, InputFile, Seed
from nlal.problems.family import Family
from nlal.problems.readers.sdpa import read_sdpa
from nlal.problems.sdp.burer_monteiro import BurerMonteiro


@dataclass(frozen=True)
class Parameters:
    file: InputFile  # SDPA sparse format, gzipped or not
    rank: Count | None = None  # columns of each block's factor; by default ⌈√(2m)⌉
    seed: Seed = 0  # the seed of the starting point


def build(parameters: Parameters) -> BurerMonteiro:
    return BurerMonteiro(read_sdpa(parameters.file), parameters.rank, parameters.seed, parameters.file.name)


# The size is known only from the file, so BurerMonteiro checks the memory.
SDPA = Family("sdpa", "a semidefinite program from an SDPA sparse file, in low-rank form", Parameters, build)

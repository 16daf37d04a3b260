"""SDPA sparse files: m, the number of blocks, their sizes, c, and lines `k block i j value` of F_0 … F_m."""

from array import array
from itertools import accumulate, takewhile
from pathlib import Path

import numpy as np

from nlal.model.semidefinite import Program
from nlal.problems.readers.lines import MAX_ORDER, Lines, is_number


def read_sdpa(path: Path) -> Program:
    """The program in the file. An entry may be given in either triangle, or in both if they agree."""
    lines = Lines(path)
    m = _count(lines, "the number of constraints", 0)
    blocks = _count(lines, "the number of blocks", 1)
    sizes = [
        lines.integer(word, "a block size", -MAX_ORDER, MAX_ORDER)
        for word in _numbers(lines, blocks, "block sizes")
    ]
    if 0 in sizes:
        raise lines.error("a block size is 0")
    starts = [0, *accumulate(map(abs, sizes))]
    if starts[-1] > MAX_ORDER:
        raise lines.error(f"the blocks have {starts[-1]:,} rows in all, beyond the limit of {MAX_ORDER:,}")
    c = np.array([lines.real(word, "an entry of c") for word in _numbers(lines, m, "entries of c")])

    places, values = array("q"), array("d")
    for words in lines:
        if len(words) != 5:
            raise lines.error(
                f"an entry should be 'k block i j value', but this line has {len(words)} fields"
            )
        k = lines.integer(words[0], "the matrix number", 0, m)
        block = lines.integer(words[1], "the block number", 1, blocks) - 1
        i = lines.integer(words[2], "the row", 1, abs(sizes[block]))
        j = lines.integer(words[3], "the column", 1, abs(sizes[block]))
        value = lines.real(words[4], "the value")
        if sizes[block] < 0 and i != j and value:
            raise lines.error(f"block {block + 1} is diagonal, so it has no entry ({i}, {j})")
        if sizes[block] > 0 or i == j:
            places.extend((k, starts[block] + max(i, j) - 1, starts[block] + min(i, j) - 1, lines.line))
            values.append(value)
    program = _without_repeats(lines, sizes, c, np.asarray(places).reshape(-1, 4), np.asarray(values))
    _require_every_constraint(lines, program)
    return program.without_zeros()


def _count(lines: Lines, what: str, least: int) -> int:
    words = lines.expect(what)
    if len(words) > 1 and is_number(words[1]):
        raise lines.error(f"{what} should be the only number on its line")
    return lines.integer(words[0], what, least, MAX_ORDER)


def _numbers(lines: Lines, count: int, what: str) -> list[str]:
    """`count` numbers on one line or several. Text may follow the last of them."""
    found: list[str] = []
    while len(found) < count:
        words = lines.expect(f"all {count:,} {what} are given")
        numbers = list(takewhile(is_number, words))
        found += numbers
        if len(found) < count and len(numbers) < len(words):
            raise lines.error(f"expected {count:,} {what}, but found {words[len(numbers)][:40]!r} among them")
    if len(found) > count:
        raise lines.error(f"expected {count:,} {what}, but the end of this line makes {len(found):,}")
    return found


def _without_repeats(
    lines: Lines, sizes: list[int], c: np.ndarray, places: np.ndarray, values: np.ndarray
) -> Program:
    """`places` has the columns k, i, j and line."""
    order = np.lexsort(places.T[::-1])
    places, values = places[order], values[order]
    repeated = np.zeros(values.size, dtype=bool)
    repeated[1:] = (places[1:, :3] == places[:-1, :3]).all(axis=1)
    for t in np.flatnonzero(repeated & (values != np.roll(values, 1)))[:1]:
        raise lines.error(f"line {places[t - 1, 3]} gave this entry another value", int(places[t, 3]))
    k, i, j, _ = places[~repeated].T
    return Program(tuple(sizes), c, k, i, j, values[~repeated])


def _require_every_constraint(lines: Lines, program: Program) -> None:
    """The format has no count of entries, so a missing matrix is the only sign of a cut between lines."""
    missing = np.setdiff1d(np.arange(1, program.m + 1), program.k)
    if missing.size:
        raise lines.error(f"the file ends without any entry of matrix {missing[0]}. It may be cut short")

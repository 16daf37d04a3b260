"""Graphs in either format: Gset, or an adjacency matrix in Matrix Market's."""

import math
from pathlib import Path

import numpy as np

from nlal.inputs.errors import InputError
from nlal.problems.readers.gset import MAX_EDGES, Graph, read_gset
from nlal.problems.readers.lines import MAX_ORDER, Lines


def read_graph(path: Path) -> Graph:
    lines = Lines(path)
    banner = lines.first.lower().lstrip("% ").split()
    return _adjacency(lines, banner[1:]) if banner[:1] == ["matrixmarket"] else read_gset(lines)


def _adjacency(lines: Lines, banner: list[str]) -> Graph:
    """An edge may stand in either triangle, or in both if the two agree."""
    allowed = ({"matrix"}, {"coordinate", "array"}, {"real", "integer", "pattern"}, {"general", "symmetric"})
    if len(banner) != 4 or not all(word in words for word, words in zip(banner, allowed, strict=True)):
        raise lines.error("a graph's matrix should be real, integer or pattern, and general or symmetric", 1)
    dense, header = banner[1] == "array", lines.expect("the matrix's size")
    if len(header) != 3 - dense:
        raise lines.error(f"the size should be {3 - dense} numbers, but this line has {len(header)}")
    n, columns = (lines.integer(word, "the order", 1, MAX_ORDER) for word in header[:2])
    if n != columns:
        raise lines.error(f"a graph's matrix should be square, not {n:,} × {columns:,}")
    triangle = banner[3] == "symmetric"
    places = ((i, j) for j in range(n) for i in range(j * triangle, n))  # of a dense matrix's entries
    size = str(n * (n + 1) // 2 if triangle else n * n) if dense else header[2]
    count, width = lines.integer(size, "the number of entries", 0, MAX_EDGES), 1 if dense else 3
    width -= banner[2] == "pattern"
    entries: dict[tuple[int, int], float] = {}
    for k in range(count):
        words = lines.expect(f"entry {k + 1:,} of {count:,}")
        if len(words) != width:
            raise lines.error(f"an entry should have {width} fields, but this line has {len(words)}")
        i, j = next(places) if dense else (lines.integer(word, "a vertex", 1, n) - 1 for word in words[:2])
        entries[i, j] = entries.get((i, j), 0.0) + (
            1.0 if width == 2 else lines.real(words[-1], "the weight")
        )
    if next(iter(lines), None):
        raise lines.error(f"there are more entries than the {count:,} that the header announces")
    edges: dict[tuple[int, int], float] = {}
    for (i, j), weight in entries.items():
        if weight and not math.isclose(edges.setdefault((max(i, j), min(i, j)), weight), weight):
            raise InputError(f"{lines.path}: the entries ({i + 1}, {j + 1}) and ({j + 1}, {i + 1}) differ.")
    tails, heads = np.array(list(edges), dtype=np.int64).reshape(-1, 2).T
    return Graph(n, tails, heads, np.fromiter(edges.values(), float))

"""Gset graphs: a line `vertices edges`, then a line `i j weight` for each edge. Vertices count from 1."""

from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nlal.inputs.text import MAX_DATA_BYTES
from nlal.model.arrays import Indices, Vector
from nlal.problems.readers.lines import MAX_ORDER, Lines

MAX_EDGES = MAX_DATA_BYTES // len("1 2\n")


@dataclass(frozen=True)
class Graph:
    """Undirected edges, with vertices counted from 0. Parallel edges add up, and loops are never cut."""

    vertices: int
    tails: Indices
    heads: Indices
    weights: Vector


def read_gset(file: Path | Lines) -> Graph:
    """The graph in the file. If the edges have no weights, each weighs 1."""
    lines = file if isinstance(file, Lines) else Lines(file)
    header = lines.expect("the numbers of vertices and edges")
    if len(header) != 2:
        raise lines.error("the first line should hold two numbers, of vertices and of edges")
    n = lines.integer(header[0], "the number of vertices", 1, MAX_ORDER)
    edges = lines.integer(header[1], "the number of edges", 0, MAX_EDGES)
    tails, heads, weights = array("q"), array("q"), array("d")
    width = 0
    for words in lines:
        if len(weights) == edges:
            raise lines.error(f"there are more edges than the {edges:,} that the header announces")
        if len(words) not in (2, 3):
            raise lines.error(
                f"an edge should be 'i j' or 'i j weight', but this line has {len(words)} fields"
            )
        # A weight missing from the last line alone is what a file that was cut short looks like.
        if len(words) < width and len(weights) == edges - 1 and np.any(np.asarray(weights) != 1):
            raise lines.error("the last edge has no weight, though all others do. The file may be cut short")
        width = min(width or 3, len(words))
        tails.append(lines.integer(words[0], "a vertex", 1, n) - 1)
        heads.append(lines.integer(words[1], "a vertex", 1, n) - 1)
        weights.append(lines.real(words[2], "the weight") if len(words) == 3 else 1.0)
    if len(weights) < edges:
        raise lines.error(f"the file ends after {len(weights):,} of its {edges:,} edges")
    return Graph(n, np.asarray(tails), np.asarray(heads), np.asarray(weights))

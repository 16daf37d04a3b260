import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlal.inputs.errors import InputError
from nlal.problems.readers.gset import read_gset


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gset") / "graph.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        graph = read_gset(path)
        return graph.vertices, list(zip(graph.tails + 1, graph.heads + 1, graph.weights, strict=True))

    return read


edge_lists = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9), st.floats(-1e9, 1e9)), max_size=8)


@given(
    edge_lists,
    st.sampled_from([" ", "\t", ", ", "  "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n", " # note\n", "\n% é\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from("eED"),
    st.booleans(),
)
def test_any_spelling_gives_the_same_graph(read, edges, gap, end, encoding, exponent, zipped):
    rows = [(9, len(edges)), *((i, j, f"{w:.17e}".replace("e", exponent)) for i, j, w in edges)]
    data = end.join(gap.join(map(str, row)) for row in rows).encode(encoding)
    assert read(gzip.compress(data) if zipped else data) == (9, edges)


@given(st.text("0123 \n-.e#x", max_size=30) | st.binary(max_size=30))
def test_any_content_is_a_graph_or_a_message(read, content):
    try:
        n, edges = read(content)
    except InputError as error:
        assert "graph.txt" in str(error)
    else:
        assert all(1 <= i <= n and 1 <= j <= n for i, j, _ in edges)


def test_edges_without_weights_weigh_one(read):
    assert read("3 2\n1 2\n2 3\n") == (3, [(1, 2, 1), (2, 3, 1)])
    assert read("3 2\n1 2\n2 3 -4\n") == (3, [(1, 2, 1), (2, 3, -4)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends before"),
        ("3 2\n\n1 2 1\n", "line 3: the file ends after 1 of its 2 edges"),
        ("3 2\n1 2 -1\n2 3", "line 3: the last edge has no weight"),
        ("3 2\n1 2 1\n2", "line 3: an edge should be"),
        ("3 1\n1 2 1\n2 3 1\n", "line 3: there are more edges"),
        ("3 1\n1 4 1\n", "line 2: a vertex is 4, outside the range 1 to 3"),
        ("3 1\n0 1 1\n", "line 2: a vertex is 0"),
        ("3 1\n1.5 2 1\n", "line 2: a vertex should be a whole number"),
        ("3 1\n1 2 nan\n", "line 2: the weight should be a number"),
        ("3 1\n1 2 1e999\n", "line 2: the weight is 1e999, beyond the limit"),
        ("3 1\n1 2 0,5\n", "line 2: an edge should be"),
        ("3 2\n1 2 0,5\n1 3 1\n", "line 2: an edge should be"),
        ("1 2 1\n2 3 1\n", "line 1: the first line should hold two numbers"),
        ("99999999999999 1\n1 2 1\n", "line 1: the number of vertices is 99999999999999, outside"),
        ("3 99999999999999\n1 2 1\n", "line 1: the number of edges is"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)

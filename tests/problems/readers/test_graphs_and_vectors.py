import numpy as np
import pytest
from scipy import io, sparse

import nlal

WEIGHTS = np.array([[0, 2, 0], [2, 0, -1.5], [0, -1.5, 0]])


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (sparse.coo_array(WEIGHTS), {"symmetry": "symmetric"}),
        (sparse.coo_array(WEIGHTS), {"symmetry": "general"}),
        (sparse.triu(WEIGHTS), {"symmetry": "general"}),
        (sparse.coo_array(WEIGHTS), {"field": "pattern"}),
        (WEIGHTS, {"symmetry": "symmetric"}),
        (WEIGHTS, {"symmetry": "general"}),
    ],
)
def test_each_edge_of_a_matrix_market_graph_counts_once(tmp_path, matrix, options):
    io.mmwrite(tmp_path / "g.mtx", matrix, **options)
    adjacency = nlal.load("maxcut", file=tmp_path / "g.mtx").adjacency.toarray()
    assert (adjacency == (WEIGHTS != 0 if "field" in options else WEIGHTS)).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("2 2 2\n1 2 1\n2 1 3\n", r"\(2, 1\) and \(1, 2\) differ"),
        ("2 2 2\n1 2 1\n", "line 3: the file ends before entry 2 of 2"),
        ("2 3 0\n", "line 2: .*square"),
        ("99999999999 99999999999 1\n", "line 2: the order is"),
    ],
)
def test_a_matrix_that_is_no_graph_is_refused(tmp_path, body, message):
    (tmp_path / "g.mtx").write_text("%%MatrixMarket matrix coordinate real general\n" + body)
    with pytest.raises(nlal.InputError, match=message):
        nlal.load("maxcut", file=tmp_path / "g.mtx")


def right_side(folder, name, text=None):
    np.save(folder / "A.npy", np.eye(3))
    if text is not None:
        (folder / name).write_text(text)
    return nlal.load("bpdn", file=folder / "A.npy", b_file=folder / name, delta=0.1).b.tolist()


@pytest.mark.parametrize(
    "text", ["1.5\n-2\n3e0\n", "# b\n1.5 -2 3", "b\r\n1.5\r\n\r\n-2\r\n3\r\n", "[1.5, -2, 3]"]
)
def test_a_vector_may_be_text(tmp_path, text):
    assert right_side(tmp_path, "b.txt", text) == [1.5, -2, 3]


def test_a_vector_may_be_npy_but_is_never_unpickled(tmp_path):
    np.save(tmp_path / "b.npy", np.array([1, -2, 3], dtype=np.int8))
    assert right_side(tmp_path, "b.npy") == [1, -2, 3]
    np.save(tmp_path / "b.npy", np.array([1, -2, None]))
    with pytest.raises(nlal.InputError, match="never unpickled"):
        right_side(tmp_path, "b.npy")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5;2", "line 1: .*decimal point"),
        ("1\n2\nx\n", "line 3: .*'x'"),
        ("#N/A,2\n3,4\n", "line 1: .*'#N/A'"),
        ("1\n#DIV/0!\n3\n4\n", "line 2: .*'#DIV/0!'"),
        ("1\n2%\n3\n", "line 2: .*'2%'"),
        ("1,,2,3\n", "line 1: a cell is empty"),
        ("1 2\n3\n", "line 2: this row has 1"),
    ],
)
def test_text_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(nlal.InputError, match=message):
        right_side(tmp_path, "b.csv", text)

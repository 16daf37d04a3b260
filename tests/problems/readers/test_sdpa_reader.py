import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlal.inputs.errors import InputError
from nlal.problems.readers.sdpa import read_sdpa

HEADER = "1\n2\n2 -2\n1.0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sdpa") / "program.dat-s"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sdpa(path)

    return read


def matrices(program):
    return np.array([program.combination(e[0], e[1:]).toarray() for e in np.eye(program.m + 1)])


@given(
    st.lists(st.integers(-3, 3).filter(bool), min_size=1, max_size=3),
    st.integers(1, 3),
    st.integers(0, 999),
    st.sampled_from([" ", "\t", ","]),
    st.sampled_from(["\n", "\r\n", "\n\n", "\n* note\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from("eD"),
    st.booleans(),
)
def test_any_spelling_gives_the_same_matrices(read, sizes, m, seed, gap, end, encoding, exponent, zipped):
    rng, order = np.random.default_rng(seed), sum(map(abs, sizes))
    F, c, entries = np.zeros((m + 1, order, order)), rng.standard_normal(m), []

    def spelled(value):
        return f"{value:+.17e}".replace("e", exponent)

    for k in range(m + 1):
        for block, size in enumerate(sizes):
            start, (i, j) = sum(map(abs, sizes[:block])), rng.integers(abs(size), size=2)
            j = i if size < 0 else j
            F[k, start + i, start + j] = F[k, start + j, start + i] = value = rng.standard_normal()
            entries.append(gap.join(map(str, (k, block + 1, i + 1, j + 1, spelled(value)))))
    header = ['"a title', f"{m} = mDIM", f"{len(sizes)}=nBLOCK", f"({gap.join(map(str, sizes))}) = sizes"]
    data = end.join([*header, "{" + gap.join(map(spelled, c)) + "}", *rng.permutation(entries)]).encode(
        encoding
    )
    program = read(gzip.compress(data) if zipped else data)
    assert program.sizes == tuple(sizes)
    assert np.array_equal(program.c, c) and np.array_equal(matrices(program), F)


@given(st.sampled_from(["", HEADER]), st.text("0112  \n-.e{,", max_size=30))
def test_any_content_is_a_program_or_a_message(read, start, rest):
    try:
        program = read(start + rest)
    except InputError as error:
        assert "program.dat-s, line" in str(error)
    else:
        assert (program.i < program.order).all() and (program.k <= program.m).all()


def test_c_may_span_lines_and_drop_the_exponent_letter(read):
    assert read("2\n1\n1\n1.5-100\n2D1\n1 1 1 1 1\n2 1 1 1 1\n").c.tolist() == [1.5e-100, 20]


@pytest.mark.parametrize("c", ["", "\n", "{}\n"])
def test_a_program_may_have_no_constraints(read, c):
    program = read(f"0\n1\n2\n{c}0 1 1 1 -2\n0 1 1 2 1\n")
    assert program.m == 0 and matrices(program).tolist() == [[[-2, 1], [1, 0]]]


def test_an_entry_given_in_both_triangles_counts_once(read):
    assert matrices(read(HEADER + "1 1 1 2 3\n1 1 2 1 3\n"))[1].sum() == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2\n1\n", "line 2: the file ends before all 1 block sizes"),
        ("2\n1\n2\n1.0\n0 1 1 1 1\n", "line 5: expected 2 entries of c"),
        ("2\n1\n2\n1 1\n1 1 1 1 1\n", "line 5: the file ends without any entry of matrix 2"),
        ("800 19176\n1 560 1\n", "line 1: the number of constraints should be the only number"),
        ("1\n1\n0\n", "line 3: a block size is 0"),
        ("1\n1\n99999999999\n", "line 3: a block size is 99999999999, outside"),
        ("1\n2\n9000000 9000000\n", "line 3: the blocks have 18,000,000 rows"),
        ("99999999999\n", "line 1: the number of constraints is"),
        (HEADER + "1 1 1 1", "line 5: an entry should be"),
        (HEADER + "2 1 1 1 1\n", "line 5: the matrix number is 2"),
        (HEADER + "1 3 1 1 1\n", "line 5: the block number is 3"),
        (HEADER + "1 1 1 3 1\n", "line 5: the column is 3, outside the range 1 to 2"),
        (HEADER + "1 2 1 2 1\n", "line 5: block 2 is diagonal"),
        (HEADER + "1 1 1 2 1\n1 1 2 1 2\n", "line 6: line 5 gave this entry another value"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)

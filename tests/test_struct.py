"""Objects whose methods run both as Python and as compiled code."""

import pickle
import sys
from typing import Annotated

import numba
import numpy as np
import pytest
from numpy.typing import NDArray

from nlal.jit import BARE, lowering
from nlal.jit.struct import entry, in_python, struct, uncompiled_only
from nlal.model.arrays import Indices, Vector


@struct
class Table:
    entries: Annotated[NDArray[np.uint32], 2]
    pair: tuple[Indices, Vector]

    def pick(self, k):
        return self.entries[k, 2] * self.pair[1][self.pair[0][k]]


@struct
class Account:
    table: Table
    total: float
    calls: int
    is_large: bool

    @property
    def mean(self):
        return self.total / self.calls

    def add_all(self):
        for k in range(len(self.table.entries)):
            self.total, self.calls = self.total + self.table.pick(k), self.calls + 1
            self.note(k)
            self.audit()
        self.is_large = self.total > 10
        return self.mean

    @uncompiled_only
    def note(self, k):
        self.notes.append(k)

    @in_python
    def audit(self):
        self.seen.append(self.total)
        if self.calls > 2:
            raise LookupError(self.calls)


COMPILED = numba.njit(**BARE)(Account.add_all)


def account():
    one, table = Account(), Table()
    table.entries, table.pair = (
        np.arange(6, dtype=np.uint32).reshape(2, 3),
        (np.array([1, 0]), np.array([3.0, 0.5])),
    )
    one.table, one.total, one.calls, one.is_large, one.notes, one.seen = table, 1, np.int64(0), False, [], []
    return one


@pytest.mark.parametrize(("add_all", "notes"), [(Account.add_all, [0, 1]), (COMPILED, [])])
def test_a_method_does_the_same_either_way(add_all, notes):
    one = account()
    assert add_all(one) == 8.5
    assert (one.total, one.calls, one.is_large, one.seen, one.notes) == (17, 2, True, [2, 17], notes)
    with pytest.raises(LookupError, match="3"):
        add_all(one)


def test_compiled_code_leaks_no_reference():
    one = account()
    held = one, one.table, one.table.entries, one.table.pair, (first := float("7"))
    before = [sys.getrefcount(thing) for thing in held]
    one.total = first
    COMPILED(one)
    assert [sys.getrefcount(thing) for thing in held] == before
    total = one.total
    del one.total, one.seen
    alone = float("8")
    assert sys.getrefcount(total) == sys.getrefcount(alone)


def test_a_copy_can_be_written_to():
    one = account()
    one.table.entries.flags.writeable = False
    for protocol in (0, 5):
        other = pickle.loads(pickle.dumps(one, protocol))
        assert other.table.entries.flags.writeable and COMPILED(other) == 8.5


def test_arrays_have_the_layout_that_compiled_code_expects():
    assert lowering.knows_the_layout_of_arrays()


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("make", "field", "value"),
    [
        (Table, "entries", np.zeros((2, 3), np.int64)),
        (Table, "entries", np.zeros(6, np.uint32)),
        (Table, "entries", np.zeros((3, 2), np.uint32).T),
        (Table, "entries", read_only(np.zeros((2, 3), np.uint32))),
        (Table, "entries", [[0, 0, 0]]),
        (Table, "pair", (np.zeros(2, np.int32), np.zeros(2))),
        (Table, "pair", (np.zeros(2, np.int64), np.zeros(4)[::2])),
        (Table, "pair", (np.zeros(2, np.int64),)),
        (Account, "table", None),
        (Account, "total", np.zeros(1)),
        (Account, "calls", 1.0),
        (Account, "is_large", 1),
    ],
)
def test_the_suite_checks_the_type_and_layout_of_each_field(make, field, value):
    with pytest.raises(TypeError, match=f"{make.__name__}.{field} should be"):
        setattr(make(), field, value)


def test_the_suite_checks_the_arguments_of_an_entry():
    first = entry(Table, lambda table, v: v[0])
    assert first(Table(), np.ones(2)) == 1
    with pytest.raises(TypeError, match="of int64"):
        first(Table(), np.ones(2, np.int64))

"""Spans of readings, against sets of their numbers."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.updating.likelihood.selection import Selection, numbers_added, union

N = 16
numbers = st.frozensets(st.integers(0, N - 1))
seeded = settings(derandomize=True, deadline=None, database=None)


def spans_of(chosen):
    return np.flatnonzero(np.diff([k in chosen for k in range(-1, N + 1)]))


@seeded
@given(st.lists(numbers, max_size=5))
def test_a_union_has_the_fewest_spans_and_leaves_its_parts_as_they_were(sets):
    parts = [spans_of(each) for each in sets]
    assert union(*parts).tolist() == spans_of(set().union(*sets)).tolist()
    assert [part.tolist() for part in parts] == [spans_of(each).tolist() for each in sets]


@seeded
@given(numbers, numbers)
def test_only_the_added_numbers_are_listed(before, more):
    assert numbers_added(spans_of(before), spans_of(before | more)) == sorted(more - before)


@seeded
@given(numbers, numbers)
def test_selections_differ_only_over_the_readings_so_far(one, another):
    selections = [Selection({"s": spans_of(each)} if each else {}) for each in (one, another)]
    for count in range(N + 2):
        differ = any(number < count for number in one ^ another)
        assert Selection.differences(*selections, {"s": count}) == ({"s"} if differ else set())

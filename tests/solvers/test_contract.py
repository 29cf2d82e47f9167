"""What every registered method promises. A new method joins by giving `sites.batches` an entry."""

import copy
import dataclasses
import doctest
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pytest

import solvers
from solvers import _solve
from solvers.core import BUILDING_OUTPUTS, ListOf, Number, Record, TableOf, Variant, _calculation
from solvers.core._batch import take_rows
from solvers.methods import GROUND, METHODS

from .sites import batches, mapped, row

pytestmark = pytest.mark.slow

SIZE = 24


def numbers(field, value, path=()):
    """The path and declaration of each number given."""
    if isinstance(field, Variant):
        field = field.kinds[value[field.tag]]
    if isinstance(field, TableOf):
        field = ListOf("", item=Record("", fields=field.columns), singular="")
    if isinstance(field, Number):
        yield path, field
    elif isinstance(field, Record):
        for key in (key for key in field.fields if key in value):
            yield from numbers(field.fields[key], value[key], (*path, key))
    elif isinstance(field, ListOf):
        for position, item in enumerate(value):
            yield from numbers(field.item, item, (*path, position))


def given_numbers(method, inputs):
    return list(numbers(Record("", fields={**method.inputs, "ground": GROUND}), inputs))


def put(inputs, path, value):
    reduce(getitem, path[:-1], inputs)[path[-1]] = value


def assert_same(solution, other, rows=slice(None)):
    assert list(solution.status[rows]) == list(other.status)
    for name, values in solution.outputs.items():
        np.testing.assert_array_equal(values[rows], other.outputs[name], err_msg=name)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
class TestEveryMethod:
    @pytest.fixture
    def inputs(self, method):
        return copy.deepcopy(batches(SIZE)[method.name])

    def test_gives_what_it_declares(self, method, inputs):
        solution, layout = method.run(inputs, SIZE), method.layout(row(inputs, 0))
        assert method.faults(row(inputs, 0)) == []
        assert set(solution.status) == {"ok"}
        assert list(solution.outputs) == list(layout) and set(layout) <= set(method.outputs)
        assert next(iter(layout)) == "settlement" and method.outputs["settlement"].unit == "mm"
        assert solution.outputs["settlement"].max() > 0
        for name, columns in layout.items():
            values = solution.outputs[name]
            assert (columns is None) == (method.outputs[name].along is None)
            assert set(columns or ()) <= {"x", "y", "time", "depth", "stage", "name"}
            assert {values.shape} == ({(SIZE, len(c)) for c in columns.values()} if columns else {(SIZE,)})
            assert np.isfinite(values).all()

    def test_a_row_is_the_same_to_the_last_bit_in_any_batch(self, method, inputs):
        whole = method.run(inputs, SIZE)
        for rows in [*([index] for index in range(SIZE)), [3, 1], list(range(5, SIZE))]:
            assert_same(whole, method.run(take_rows(inputs, rows), len(rows)), rows)

    @pytest.mark.parametrize("seed", range(4))
    def test_so_it_is_when_only_some_inputs_vary(self, method, inputs, seed):
        rng = np.random.default_rng(seed)
        inputs = mapped(inputs, lambda array: array if rng.random() < 0.15 else float(array[0]))
        whole = method.run(inputs, SIZE)
        for index in range(0, SIZE, 4):
            assert_same(whole, method.run(take_rows(inputs, [index]), 1), [index])

    def test_so_it_is_in_a_long_batch_and_in_small_pieces(self, method, monkeypatch):
        size = 128 if method.name == "soft_soil" else 512  # Its columns take long.
        inputs = batches(size)[method.name]
        whole = method.run(inputs, size)
        monkeypatch.setattr(_calculation, "_MOST_ROWS", size // 5 - 1)
        assert_same(whole, method.run(inputs, size))

    def test_floats_give_what_arrays_give(self, method, inputs):
        whole, single = method.run(inputs, SIZE), method.run(row(inputs, 2), 3)
        for name, values in single.outputs.items():
            np.testing.assert_allclose(values, whole.outputs[name][[2, 2, 2]], rtol=1e-10, atol=1e-12)

    def test_leaves_its_inputs_alone(self, method, inputs):
        method.run(mapped(inputs, lambda array: array.setflags(write=False) or array), SIZE)
        np.testing.assert_equal(inputs, batches(SIZE)[method.name])

    def test_the_model_factor_scales_settlements_and_nothing_else(self, method, inputs):
        factored, factor = method.run(inputs, SIZE), inputs.pop("model_factor")
        for name, values in method.run(inputs, SIZE).outputs.items():
            if name in BUILDING_OUTPUTS:
                continue  # They follow from the factored settlements, and the cut-off is not scaled.
            scale = factor if method.outputs[name].factored else 1
            np.testing.assert_array_equal(factored.outputs[name].T, values.T * scale)

    def test_what_it_calls_unread_changes_nothing(self, method, inputs):
        before, unread = method.run(inputs, SIZE), method.unread(row(inputs, 0))
        for path, _ in given_numbers(method, inputs):
            if any(path[: len(start)] == start for start in unread):
                put(inputs, path, np.full(SIZE, -1e9))
        assert_same(before, method.run(inputs, SIZE))

    def test_a_nan_in_any_input_fails_its_row_by_name_or_is_not_used(self, method, inputs):
        varying = [
            path for path, _ in given_numbers(method, inputs) if np.ndim(reduce(getitem, path, inputs))
        ]
        size = len(varying) + 1
        inputs = copy.deepcopy(batches(size)[method.name])
        before = method.run(inputs, size)
        for index, path in enumerate(varying):
            reduce(getitem, path, inputs)[index] = np.nan
        after = method.run(inputs, size)
        ok = after.status == "ok"
        assert ok[-1] and not ok.all()
        for failure in after.failures:
            assert [varying[index] for index in np.flatnonzero(failure.rows)] == [failure.path]
        for name, values in after.outputs.items():
            np.testing.assert_array_equal(values[ok], before.outputs[name][ok])
            assert np.isnan(values[~ok]).all()

    def test_nothing_non_finite_is_ok_over_the_declared_ranges_and_beyond(self, method):
        size, rng = 300, np.random.default_rng(1)
        inputs = copy.deepcopy(batches(size)[method.name])
        found = given_numbers(method, inputs)
        for path, field in found:
            ends = [field.possible.low, field.possible.high, 0.0, -1.0]
            ends += [field.usual.low, field.usual.high] * 4 if field.usual else []
            if np.ndim(values := reduce(getitem, path, inputs)):
                put(inputs, path, np.where(rng.random(size) < 3 / len(found), rng.choice(ends, size), values))
        solution = method.run(inputs, size)
        method.cautions(inputs)
        ok = solution.status == "ok"
        assert 0 < ok.sum() < size
        assert not [failure for failure in solution.failures if "not a finite number" in failure.reason]
        assert all(failure.rows.any() for failure in solution.failures)
        for values in solution.outputs.values():
            assert np.isfinite(values[ok]).all() and np.isnan(values[~ok]).all()
        for rows in np.array_split(np.arange(size), 7):
            assert_same(solution, method.run(take_rows(inputs, rows), len(rows)), rows)

    def test_reports_any_missing_key_that_it_needs_without_raising(self, method, inputs):
        inputs = row(inputs, 0)
        optional = [(key,) for key, field in method.inputs.items() if not field.required and key in inputs]
        optional += [path for path, field in given_numbers(method, inputs) if not field.required]
        for path in optional:
            fewer = copy.deepcopy(inputs)
            del reduce(getitem, path[:-1], fewer)[path[-1]]
            assert method.faults(fewer) or method.run(fewer, 1).status[0] == "ok", path

    def test_declares_its_layer_properties_as_the_ground_does(self, method):
        # A method may explain a property in its own words, but all must read it alike.
        for key, field in method.layer_properties.items():
            assert (
                dataclasses.replace(GROUND.fields["layers"].item.fields[key], meaning=field.meaning) == field
            )


def test_methods_that_share_a_key_agree_on_it():
    def essence(field):
        if isinstance(field, Number):
            return field.unit, field.possible, field.default
        if isinstance(field, ListOf) and isinstance(field.item, Number):
            return replace(field, meaning="", required=True, item=essence(field.item))
        return replace(field, meaning="", required=True)

    seen = {}
    for method in METHODS.values():
        for key, field in method.inputs.items():
            assert seen.setdefault(key, essence(field)) == essence(field), (method.name, key)


def test_importing_the_solvers_loads_nothing_heavy():
    code = "import sys, solvers; print(*{'scipy', 'pandas', 'dask', 'studyrunner'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


BORE = {"depth": 18, "radius": 4, "volume_loss": 0.015, "trough_width": 0.5}


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("volume", BORE, "no method 'volume'.*volume_loss"),
        ("volume_loss", BORE | {"diameter": 8}, "does not take 'diameter'.*radius"),
        ("volume_loss", {"depth": 18}, "needs radius, volume_loss, trough_width"),
        ("volume_loss", BORE | {"radius": "4 m"}, "plain number in m"),
        ("volume_loss", BORE | {"radius": [3, 4], "depth": [17, 18, 19]}, r"lengths \[2, 3\]"),
        ("volume_loss", BORE | {"radius": [[3], [4]]}, "one per sample"),
        ("volume_loss", BORE | {"points": [1, 2]}, r"list of \[x, y\]"),
        ("volume_loss", BORE | {"points": [[1, 2], [1, 2]]}, "given 2 times"),
        ("volume_loss", BORE | {"spacing": 20}, "points is left out"),
        ("elastic", {"modulus": 1e4, "poisson": 0.3, "loads": [{"shape": "square"}]}, r"loads\[0\].shape"),
    ],
)
def test_solve_says_what_is_wrong(name, inputs, message):
    with pytest.raises(ValueError, match=message):
        solvers.solve(name, **inputs)


def test_the_example_in_the_docstring_of_solve():
    assert doctest.testmod(_solve) == (0, 2)


def test_an_overflow_is_a_named_failure():
    load = {"shape": "circle", "radius": 1, "pressure": [1, 1e300]}
    status = solvers.solve("elastic", modulus=1e-300, poisson=0.3, loads=[load]).status
    assert status[0] == "ok" and "not a finite number" in status[1]

"""A finished chunk's runs read back from its rows, to make its sums again or to check them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from studyrunner.analyses import ModelTotals
from studyrunner.models import Runs
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.store import Chunk, Record, read_rows, runs_in
from studyrunner.workflow._chunk_task import Piece, piece_rows, with_outputs
from studyrunner.workflow._spare_lists import list_names, spare_lists
from studyrunner.workflow._state import Run

_CLOSE = 1e-8  # Another processor, or another order of adding, changes the last bits.


class RowsDiffer(ValueError):
    """The stored rows are not those of this study, or not those that their record sums up."""


def rows_suffice(run: Run, plan: RunPlan) -> bool:
    """Whether a model's sums can be made without a user's code. `runs/` holds no lists."""
    model = plan.model
    return not (model.may_be_slow and len(plan.matrices) > 1 and list_names(run.layout[model.name]))


def stored_pieces(run: Run, chunk: Chunk) -> Iterator[Piece]:
    """The chunk's runs, in which the lists of further matrices are NaN."""
    [samples] = read_rows(run.folder, "samples", [chunk], None)
    _require_samples(samples, chunk)
    further = _further_rows(run, chunk)
    step = piece_rows(run.job, run.layout)
    for first in range(0, chunk.rows, step):
        start = chunk.start + first
        block = SampleBlock(run.study, chunk.case, start, min(start + step, chunk.stop))
        rows = {matrix: table.slice(first, step) for matrix, table in {"A": samples, **further}.items()}
        for name, values in block.values("A").items():
            if name in run.study.parameters:
                _require_close(rows["A"][name].to_numpy(), values)
        piece = Piece(block, {})
        for plan in run.job.plans:
            name = plan.model.name
            piece.runs[name] = {each: runs_in(rows[each], name, run.layout[name]) for each in plan.matrices}
        yield piece


def rebuilt_record(run: Run, chunk: Chunk) -> Record:
    """A chunk's record from its rows, which must suffice.

    A built-in method is run again, here, for its lists and its notes, and must give what is stored.
    """
    totals = {model.name: ModelTotals() for model in run.study.models}
    lists = []
    for piece in stored_pieces(run, chunk):
        for plan in run.job.plans:
            name = plan.model.name
            runs = piece.runs[name]
            if plan.model.may_be_slow:
                lists += spare_lists(name, run.layout[name], piece.block.start, runs)
            else:
                runs = made_again(run, plan, piece)
            totals[name].take(plan, run.layout[name], piece.block, runs, run.totals.n)
    if timings := stored_timings(run, chunk):
        for name, each in totals.items():
            each.failed_hosts = failed_hosts(timings, name)
    return {"models": {name: each.stored() for name, each in totals.items()}, "lists": lists}


def made_again(run: Run, plan: RunPlan, piece: Piece) -> dict[str, Runs]:
    """A built-in method's runs on a piece, by matrix. RowsDiffer is raised unless they are as stored."""
    outputs = run.layout[plan.model.name]
    made = {}
    for matrix, stored in piece.runs[plan.model.name].items():
        runs = with_outputs(plan.model.evaluate(piece.block.values(matrix, plan), stored.size), outputs)
        ok = stored.ok
        if (runs.ok != ok).any():
            raise RowsDiffer
        for name, output in outputs.items():
            if matrix == "A" or output.width is None:
                _require_close(stored.outputs[name][ok], runs.outputs[name][ok])
        made[matrix] = runs
    return made


def check_record(run: Run, chunk: Chunk, record: Record) -> None:
    """Raise RowsDiffer unless the rows give every one of the record's sums that they can give."""
    n = run.totals.n
    recorded = {}
    found = {}
    for name, stored in record["models"].items():
        recorded[name] = ModelTotals()
        recorded[name].absorb(ModelTotals.restored(stored), n)
        found[name] = ModelTotals()
        found[name].block_sums.pilots = dict(stored["pilots"])
    for piece in stored_pieces(run, chunk):
        for plan in run.job.plans:
            name = plan.model.name
            found[name].take(plan, run.layout[name], piece.block, piece.runs[name], n)
    for name, each in found.items():
        if (each.runs, each.failures.total()) != (recorded[name].runs, recorded[name].failures.total()):
            raise RowsDiffer
        for first, sums in each.block_sums.blocks.items():
            _require_same_sums(recorded[name].block_sums.blocks[first], sums)


def stored_timings(run: Run, chunk: Chunk) -> Any:
    """The chunk's rows of `timings/`, or None if it has none."""
    if run.folder.read(chunk.part.file("timings")) is None:
        return None
    [timings] = read_rows(run.folder, "timings", [chunk], None)
    return timings


def failed_hosts(timings: Any, model: str) -> Counter[str]:
    """How many of a model's runs failed on each host. Of a run that was repeated, the last row counts."""
    last = {(row["sample"], row["matrix"]): row for row in timings.to_pylist() if row["model"] == model}
    return Counter(row["host"] for row in last.values() if row["host"] and row["status"] != "ok")


def _further_rows(run: Run, chunk: Chunk) -> dict[str, Any]:
    matrices = {matrix for plan in run.job.plans for matrix in plan.matrices[1:]}
    if not matrices:
        return {}
    [rows] = read_rows(run.folder, "runs", [chunk], None)
    names = rows["matrix"].combine_chunks().dictionary_encode()
    codes = names.indices.to_numpy()
    by_matrix = {}
    for code, matrix in enumerate(names.dictionary.to_pylist()):
        by_matrix[matrix] = rows.filter(codes == code)
        _require_samples(by_matrix[matrix], chunk)
    if by_matrix.keys() != matrices:
        raise RowsDiffer
    return by_matrix


def _require_samples(rows: Any, chunk: Chunk) -> None:
    if not np.array_equal(rows["sample"].to_numpy(), np.arange(chunk.start, chunk.stop)):
        raise RowsDiffer


def _require_close(stored: Any, expected: Any) -> None:
    finite = np.abs(np.asarray(expected, dtype=float))
    size = finite[np.isfinite(finite)].max(initial=0)
    if not np.allclose(stored, expected, rtol=_CLOSE, atol=_CLOSE * size, equal_nan=True):
        raise RowsDiffer


def _require_same_sums(recorded: Mapping[str, Any], found: Mapping[str, Any]) -> None:
    """Terms of both signs can cancel, so a sum may be off by a little of the terms' size too."""
    size = np.maximum(np.abs(found.get("min", 1.0)), np.abs(found.get("max", 1.0)))
    for key in found.keys() & recorded.keys():
        with np.errstate(all="ignore"):
            allowed = _CLOSE * np.abs(found[key]) + 1e-12 * found["rows"] * np.maximum(size, size**2)
            is_same = np.abs(recorded[key] - found[key]) <= allowed
        if key == "signal":  # This is a flag, whose count depends on how the rows were cut.
            is_same = (recorded[key] > 0) == (found[key] > 0)
        if (np.isfinite(found[key]) & np.isfinite(allowed) & ~is_same).any():
            raise RowsDiffer

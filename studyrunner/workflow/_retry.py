"""The stage of `run --retry-failed`, which repeats the failed runs of users' models, and no others.

A built-in method is left alone, since it gives the same on every node.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from solvers.core import Mask
from studyrunner._words import counted
from studyrunner.analyses import ModelTotals, StudyTotals
from studyrunner.models import Runs
from studyrunner.sampling import RunPlan
from studyrunner.store import (
    RARE_EVENTS,
    RETRIES,
    Chunk,
    Part,
    Record,
    cases_as_parquet,
    finished_chunks,
    read_parts,
    replace_part,
    timing_rows,
    unpack,
)
from studyrunner.workflow._active import has_searches_to_retry
from studyrunner.workflow._chunk_task import ChunkTask, Piece
from studyrunner.workflow._merging import merge_small_parts
from studyrunner.workflow._spare_lists import list_names, restore_lists, with_a_failure
from studyrunner.workflow._state import Run
from studyrunner.workflow._stored_runs import failed_hosts, stored_pieces, stored_timings
from studyrunner.workflow._update import updates_with_failures

if TYPE_CHECKING:
    from studyrunner.execution import RemoteModel


@dataclass
class _Repeats:
    """One model's runs to repeat in one part: their inputs, where they belong, and then what came of them."""

    values: list[dict[str, Any]] = field(default_factory=list)
    # For a case, a piece's first sample and a matrix: the rows in the piece, and the places in `runs`.
    places: dict[tuple[int, int, str], tuple[NDArray[np.int64], NDArray[np.int64]]] = field(
        default_factory=dict
    )
    size: int = 0
    runs: Runs = field(default_factory=lambda: Runs(0))


def has_failures_to_retry(run: Run) -> bool:
    if not run.retry_failed:
        return False
    return bool(
        _failed_runs(run)
        or _estimates_with_failures(run)
        or has_searches_to_retry(run)
        or updates_with_failures(run)
    )


def retry_failed(run: Run) -> None:
    """Repeat the runs that failed before this command, and put what they give into their parts."""
    if not run.retry_failed:
        return
    # Their runs were not kept, so they begin again.
    run.folder.remove_many([*_estimates_with_failures(run), *updates_with_failures(run)])
    before = _failed_runs(run)
    if not before:
        return
    from studyrunner.execution import RemoteEvaluator

    run.progress.say(f"Repeating {counted(before, 'failed run')}.")
    merge_small_parts(run)
    retried = [plan for plan in run.job.plans if plan.model.may_be_slow]
    parts = {
        chunk.part
        for chunk, record in finished_chunks(run.folder)
        if chunk.part in run.parts and any(record["models"][plan.model.name]["failures"] for plan in retried)
    }
    evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)

    def algorithms() -> Iterator[Callable[[], tuple[Part, dict[str, _Repeats]]]]:
        for part in sorted(parts):
            repeats = _repeats_in(run, part, retried)
            remotes = {}
            for number, plan in enumerate(retried):
                outputs = run.layout[plan.model.name]
                place = f"{RETRIES}/{part.stem}/{number}"
                remotes[plan.model.name] = evaluator.remote(plan.model, outputs, wanted=outputs, place=place)
            yield partial(_repeat, part, repeats, remotes)

    evaluator.run_together(algorithms(), lambda done: _mend_part(run, *done))
    run.totals = StudyTotals(run.totals.n)
    for part in sorted(run.parts):
        for chunk, record in zip(part.chunks, _records(run, part), strict=True):
            run.totals.enter(chunk, record)
    run.progress.say(f"{before - _failed_runs(run):,} of them worked this time.")


def _failed_runs(run: Run) -> int:
    retried = {model.name for model in run.study.models if model.may_be_slow}
    return sum(each.failures.total() for name, each in run.totals.by_model().items() if name in retried)


def _estimates_with_failures(run: Run) -> list[str]:
    names = []
    for name in run.folder.sizes(RARE_EVENTS):
        with suppress(ValueError):
            if (
                name.endswith(".estimate")
                and unpack(run.folder.read(f"{RARE_EVENTS}/{name}") or b"")["failed"]
            ):
                names.append(f"{RARE_EVENTS}/{name}")
    return names


def _records(run: Run, part: Part) -> list[Record]:
    [(record, _)] = read_parts(run.folder, [part])
    return record.cases


def _pieces(run: Run, chunk: Chunk, record: Record) -> Iterator[Piece]:
    for piece in stored_pieces(run, chunk):
        for model, runs in piece.runs.items():
            restore_lists(record.get("lists", []), model, piece.block.start, runs)
        yield piece


def _repeats_in(run: Run, part: Part, plans: list[RunPlan]) -> dict[str, _Repeats]:
    study = run.study
    varying = [*study.uncertain, *study.sweep.columns]
    found: dict[str, _Repeats] = {}
    for chunk, record in zip(part.chunks, _records(run, part), strict=True):
        for piece in _pieces(run, chunk, record):
            for plan in plans:
                name = plan.model.name
                has_failure = with_a_failure(piece.runs[name])
                for matrix, runs in piece.runs[name].items():
                    # Format 1 kept no lists of further runs, so there the sample's other runs are needed too.
                    rows = np.flatnonzero(~runs.ok | (has_failure & _lacks_lists(run, name, runs)))
                    if not len(rows):
                        continue
                    values = piece.block.values(matrix, plan)
                    repeats = found.setdefault(name, _Repeats())
                    repeats.values.append(
                        {key: np.broadcast_to(values[key], runs.size)[rows] for key in varying}
                    )
                    places = repeats.size + np.arange(len(rows))
                    repeats.places[chunk.case, piece.block.start, matrix] = rows, places
                    repeats.size += len(rows)
    return found


def _lacks_lists(run: Run, model: str, runs: Runs) -> Mask:
    lacks = np.zeros(runs.size, dtype=bool)
    for name in list_names(run.layout[model]):
        lacks |= np.isnan(runs.outputs[name][:, 0])
    return lacks & runs.ok


def _repeat(
    part: Part, repeats: dict[str, _Repeats], remotes: dict[str, "RemoteModel"]
) -> tuple[Part, dict[str, _Repeats]]:
    futures = {}
    for model, each in repeats.items():
        values = {key: np.concatenate([some[key] for some in each.values]) for key in each.values[0]}
        futures[model] = remotes[model](values)
    for model, future in futures.items():
        repeats[model].runs = future.result()
    return part, repeats


def _mend_part(run: Run, part: Part, repeats: dict[str, _Repeats]) -> None:
    records = _records(run, part)
    rows: dict[str, list[Any]] = {}
    for chunk, record in zip(part.chunks, records, strict=True):
        for table, of_case in _mend_chunk(run, chunk, record, repeats).items():
            rows.setdefault(table, []).append(of_case)
    # A table that not every case has is one of timings, in a folder that format 1 began.
    tables = {table: cases_as_parquet(each) for table, each in rows.items() if len(each) == len(records)}
    run.lock.check(now=True)
    run.parts[part] = replace_part(run.folder, part, tables, records)
    run.folder.remove_folder(f"{RETRIES}/{part.stem}")


def _mend_chunk(run: Run, chunk: Chunk, record: Record, repeats: dict[str, _Repeats]) -> dict[str, Any]:
    """Bring a chunk's record up to date, and give its new rows by table."""
    totals = {model: ModelTotals.restored(record["models"][model]) for model in repeats}
    timings = []
    if (earlier_timings := stored_timings(run, chunk)) is not None:
        timings.append(earlier_timings)

    def mended_pieces() -> Iterator[Piece]:
        for piece in _pieces(run, chunk, record):
            for plan in run.job.plans:
                name = plan.model.name
                if name in repeats:
                    _mend_piece(run, chunk, plan, piece, repeats[name], totals[name])
                    timings.extend(_timings(run, chunk, name, piece, repeats[name]))
            yield piece

    reduced = ChunkTask(chunk, run.totals.n, run.layout).reduce(run.job, mended_pieces())
    tables = {table: pq.read_table(pa.BufferReader(content)) for table, content in reduced.tables.items()}
    if timings:
        tables["timings"] = pa.concat_tables(timings)
    for model, each in totals.items():
        each.failures = ModelTotals.restored(reduced.record["models"][model]).failures
        if timings:
            each.failed_hosts = failed_hosts(tables["timings"], model)
        record["models"][model] = each.stored()
    record["lists"] = reduced.record["lists"]
    return tables


def _mend_piece(
    run: Run, chunk: Chunk, plan: RunPlan, piece: Piece, repeats: _Repeats, totals: ModelTotals
) -> None:
    """Put the repeated runs into a piece, and add to `totals` what their samples now give beyond before."""
    model = plan.model.name
    outputs = run.layout[model]
    before = piece.runs[model]
    after = deepcopy(before)
    is_mended = with_a_failure(before)
    for matrix, runs in before.items():
        rows, places = repeats.places.get((chunk.case, piece.block.start, matrix), (None, None))
        if rows is None or places is None:
            continue
        repeated = _taken(repeats.runs, places)
        had_worked = runs.ok[rows]
        is_mended[rows[had_worked & ~repeated.ok]] = False  # Its lists stay unknown.
        for name in list_names(outputs):
            runs.outputs[name][rows[had_worked]] = repeated.outputs[name][had_worked]
    for matrix, runs in before.items():
        after[matrix].outputs = deepcopy(runs.outputs)
        if place := repeats.places.get((chunk.case, piece.block.start, matrix)):
            rows, places = place
            is_new = ~runs.ok[rows] & is_mended[rows]
            _put(after[matrix], rows[is_new], _taken(repeats.runs, places[is_new]))
    totals.exchange(
        plan, outputs, piece.block, _only(before, is_mended), _only(after, is_mended), run.totals.n
    )
    piece.runs[model] = after


def _timings(run: Run, chunk: Chunk, model: str, piece: Piece, repeats: _Repeats) -> Iterator[Any]:
    for matrix in piece.runs[model]:
        place = repeats.places.get((chunk.case, piece.block.start, matrix))
        if place and repeats.runs.hosts:
            samples = piece.block.start + place[0]
            batch = timing_rows(run.study, chunk.case, samples, model, matrix, _taken(repeats.runs, place[1]))
            yield pa.Table.from_batches([batch])


def _taken(runs: Runs, places: NDArray[np.int64]) -> Runs:
    taken = Runs(len(places), {name: values[places] for name, values in runs.outputs.items()})
    for reason, failed in runs.failures.items():
        taken.fail(np.isin(places, failed), reason)
    if runs.hosts:
        taken.hosts = [runs.hosts[place] for place in places]
        taken.seconds = [runs.seconds[place] for place in places]
    return taken


def _put(runs: Runs, rows: NDArray[np.int64], new: Runs) -> None:
    for name, values in new.outputs.items():
        runs.outputs[name][rows] = values
    kept = {reason: np.setdiff1d(failed, rows) for reason, failed in runs.failures.items()}
    runs.failures = {reason: failed for reason, failed in kept.items() if len(failed)}
    for reason, failed in new.failures.items():
        runs.fail(np.isin(np.arange(runs.size), rows[failed]), reason)


def _only(runs: dict[str, Runs], samples: Mask) -> dict[str, Runs]:
    """The runs with all other samples failed, so that no sum counts those."""
    return {
        matrix: Runs(each.size, each.outputs, {"left out": np.flatnonzero(~(each.ok & samples))})
        for matrix, each in runs.items()
    }

"""Merging small parts, so that a study leaves few files.

The merged part is written whole and synced before its members are removed. After a kill both may be there,
and then the wider part counts.
"""

from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner.analyses import ModelTotals
from studyrunner.store import (
    RECORDS,
    SMALL_BYTES,
    DamagedFile,
    Part,
    Record,
    case_rows,
    cases_as_parquet,
    merge_groups,
    merged_part,
    read_parts,
    remove_replaced,
    write_part,
)
from studyrunner.workflow._state import Run

# A damaged part is run again, so no part holds more than this share of a study that may be costly.
_SHARE_OF_A_SLOW_STUDY = 1 / 4


def merge_small_parts(run: Run, *, is_final: bool = False) -> None:
    """Merge what can be merged. Damage that is met is an error only in the final merge."""
    most_rows = run.planned_samples
    if any(model.may_be_slow for model in run.study.models):
        most_rows = int(most_rows * _SHARE_OF_A_SLOW_STUDY)
    rows = Counter[int]()
    for chunk in run.totals.chunks:
        rows[chunk.case] += chunk.rows
    whole_cases = {case for case, count in rows.items() if count == run.totals.n}
    small = {part: size for part, size in run.parts.items() if size < SMALL_BYTES}
    while groups := merge_groups(small, whole_cases, most_rows):
        for group in groups:
            for member in group:
                del small[member]
            try:
                part = _merge(run, group)
            except DamagedFile:
                if is_final:
                    raise
                continue
            if run.parts[part] < SMALL_BYTES:
                small[part] = run.parts[part]


def _merge(run: Run, group: list[Part]) -> Part:
    part = merged_part(group)
    records: dict[int, list[Record]] = {case: [] for case in part.cases}
    rows: dict[str, dict[int, list[Any]]] = {}  # by table and case
    replaced = [member.file(RECORDS) for member in group]
    for member, (record, contents) in zip(group, read_parts(run.folder, group), strict=True):
        for case, of_case in zip(member.cases, record.cases, strict=True):
            records[case].append(of_case)
        for table, content in contents.items():
            replaced.append(member.file(table))
            file = pq.ParquetFile(pa.BufferReader(content))
            for case in member.cases:
                rows.setdefault(table, {}).setdefault(case, []).append(case_rows(file, member, case))
    tables = {table: _joined_rows(part, by_case) for table, by_case in rows.items()}
    run.lock.check(now=True)
    size = write_part(run.folder, part, tables, [_joined(each, run.totals.n) for each in records.values()])
    remove_replaced(run.folder, replaced)
    for member in group:
        del run.parts[member]
        run.totals.chunks.difference_update(member.chunks)
    run.parts[part] = size
    run.totals.chunks.update(part.chunks)
    return part


def _joined_rows(part: Part, by_case: dict[int, list[Any]]) -> Any:
    """A case may lack timings, and still has its row group."""
    nothing = next(iter(by_case.values()))[0].slice(0, 0)
    return cases_as_parquet([pa.concat_tables(by_case.get(case, [nothing])) for case in part.cases])


def _joined(records: list[Record], n: int) -> Record:
    if len(records) == 1:
        return records[0]
    totals: dict[str, ModelTotals] = {}
    for record in records:
        for name, stored in record["models"].items():
            totals.setdefault(name, ModelTotals()).absorb(ModelTotals.restored(stored), n)
    return {
        "models": {name: each.stored() for name, each in totals.items()},
        "lists": [entry for record in records for entry in record.get("lists", [])],
    }

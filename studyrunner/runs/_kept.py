"""All the runs that a results folder keeps, or may reuse, by their program."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import partial

import numpy as np

from solvers.core import Mask
from studyrunner._version import __version__
from studyrunner.models import Model, Outputs, Runs, Values
from studyrunner.runs._index import Keys, Numbers, RunIndex, run_keys, saved_batches
from studyrunner.runs._saved import SavedRows
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.spec import Study, key_of, model_key
from studyrunner.store import MOST_INDEXED, Chunk, Folder


def program_key(study: Study, model: Model) -> str:
    """What stands for a model's program in a folder. A built-in method's holds for one study and version."""
    if model.is_users_code:
        return key_of(program=model.program())
    return key_of(model=model_key(study, model), version=__version__)


def design_values(plan: RunPlan, block: SampleBlock, rows: Numbers) -> tuple[Values, int]:
    """The varying parameters in these rows of all a plan's matrices, one after the other, and their count."""
    by_matrix = [taken_values(block.values(matrix, plan), rows) for matrix in plan.matrices]
    values = {name: by_matrix[0][name] for name in plan.study.sweep.columns}
    values |= {name: np.concatenate([each[name] for each in by_matrix]) for name in plan.study.uncertain}
    return values, len(by_matrix) * len(rows)


def taken_values(values: Values, rows: Numbers | slice) -> Values:
    return {name: value[rows] if np.ndim(value) else value for name, value in values.items()}


def by_matrix(plan: RunPlan, runs: Runs) -> dict[str, Runs]:
    """The runs at `design_values`, parted again."""
    rows = np.arange(runs.size).reshape(len(plan.matrices), -1)
    return {matrix: runs.taken(own) for matrix, own in zip(plan.matrices, rows, strict=True)}


class KeptRuns:
    """The runs that a study need not make: those in `folder`, and those in the rows of `sources`.

    Runs that failed count as lacking for the models that are `retried`. Unless `is_writing`, the folder stays
    as it is.
    """

    def __init__(
        self, study: Study, folder: Folder, retried: Collection[str] = (), *, is_writing: bool = True
    ) -> None:
        self.study = study
        self.sources: list[SavedRows] = []
        self._folder = folder
        self._retried = retried
        self._is_writing = is_writing
        self._programs: dict[int, tuple[str, Model]] = {}  # by the id of the model, which is held
        self._known: dict[str, RunIndex] = {}
        self._saved_chunks: dict[str, list[tuple[SavedRows, RunPlan, Chunk]]] = {}
        self._read: defaultdict[str, set[tuple[SavedRows, str, Chunk]]] = defaultdict(set)
        self._runs_read: Counter[str] = Counter()
        self._used: defaultdict[str, Counter[str | None]] = defaultdict(Counter)  # outside `_known`

    def program(self, model: Model) -> str:
        """Its `program_key`, which is worked out once."""
        if id(model) not in self._programs:
            self._programs[id(model)] = program_key(self.study, model), model
        return self._programs[id(model)][0]

    def of(self, model: Model) -> RunIndex:
        """The known runs of a model's program."""
        program = self.program(model)
        if program not in self._known:
            folder = self._folder if self._is_writing and model.is_users_code else None
            known = RunIndex(program, folder, lambda reason: self.accepts(model, [reason]))
            self._known[program] = known
            if model.is_users_code:
                known.read_files(self._folder)
                self._take_undeclared(model, self._folder)
        return self._known[program]

    def accepts(self, model: Model, reasons: Collection[str]) -> bool:
        """Whether runs that failed before for these reasons count as made."""
        return all(model.name not in self._retried and model.would_fail_again(each) for each in reasons)

    def keys(self, model: Model, values: Values, size: int, *, is_repeat: bool = False) -> Keys:
        """The keys of runs at these uncertain and swept values. A run's one repeat has a key of its own."""
        arguments = model.arguments(self.study.completed(values))
        if is_repeat:
            arguments[""] = 1.0
        return run_keys(arguments, size)

    def adopt(self, model: Model, values: Values, runs: Runs, origin: str) -> None:
        """Keep runs that were made at these values of all parameters, if they are of a user's model."""
        if model.is_users_code:
            bare, is_known = model.without_factor(runs, values)
            keys = run_keys(model.arguments(values), runs.size)
            self.of(model).adopt([(keys[is_known], bare.taken(np.flatnonzero(is_known)))], origin)

    def take_over(self, other: Folder) -> None:
        """Copy the runs that another folder keeps of the study's models."""
        for model in self.users_models():
            for _, _, batches in saved_batches(other, self.program(model.real_model)):
                self.of(model.real_model).adopt(batches, other.shown)
            self._take_undeclared(model.real_model, other)

    def has_rows(self, model: Model, chunk: Chunk) -> bool:
        """Whether saved rows may hold some of a model's runs in this chunk."""
        return any(self._is_near(model, source, saved, chunk) for source, _, saved in self._chunks(model))

    def without_lists(self, model: Model, chunk: Chunk) -> list[tuple[SavedRows, RunPlan, Chunk]]:
        """The saved chunks that may hold some of a model's runs in this one, but not all their lists."""
        if not model.is_users_code or not any(source.lacking_lists for source in self.sources):
            return []
        return [
            (source, plan, saved)
            for source, plan, saved in self._chunks(model)
            if plan.model.name in source.lacking_lists and self._is_near(model, source, saved, chunk)
        ]

    def has_lost_lists(self, plan: RunPlan, chunk: Chunk) -> bool:
        """Whether some of a chunk's samples were run before, and now lack only their further runs' lists."""
        if not self.without_lists(plan.model, chunk):
            return False
        is_known = self.of(plan.model).find(self.design_keys(plan, chunk)).reshape(-1, chunk.rows) >= 0
        return bool((is_known[0] & ~is_known.all(axis=0)).any())

    def count_as_used(self, model: Model, origin: str, runs: int) -> None:
        """Note runs that have served the study without being looked up."""
        self._used[self.program(model)][origin] += runs

    def lacking(self, plan: RunPlan, chunk: Chunk) -> Mask:
        """For each of a chunk's samples, whether any of the model's runs is unknown."""
        numbers = self.of(plan.model).find(self.design_keys(plan, chunk))
        return np.asarray((numbers < 0).reshape(-1, chunk.rows).any(axis=0))

    def whole(self, plan: RunPlan, chunk: Chunk, outputs: Outputs) -> dict[str, Runs]:
        """A model's runs in a chunk, by matrix. None may be `lacking`."""
        numbers = self.of(plan.model).find(self.design_keys(plan, chunk))
        return by_matrix(plan, self.of(plan.model).gather(numbers, outputs))

    def design_keys(self, plan: RunPlan, chunk: Chunk) -> Keys:
        self.read_rows(plan.model, chunk)
        block = SampleBlock(self.study, chunk.case, chunk.start, chunk.stop)
        return self.keys(plan.model, *design_values(plan, block, np.arange(chunk.rows)))

    def read_rows(self, model: Model, chunk: Chunk) -> None:
        """Know those of a model's runs in saved rows that may be wanted for this chunk."""
        program = self.program(model)
        known = self.of(model)
        saved_chunks = self._chunks(model)
        if len(self._read[program]) == len(saved_chunks):
            return
        is_small = sum(saved.rows * len(plan.matrices) for _, plan, saved in saved_chunks) <= MOST_INDEXED
        for source, plan, saved in saved_chunks:
            mark = source, plan.model.name, saved
            if mark not in self._read[program] and (is_small or self._is_near(model, source, saved, chunk)):
                self._read[program].add(mark)
                for matrix, (keys, runs, usable) in _bare_runs(model, source, plan, saved).items():
                    load = partial(_bare_runs_again, model, source, plan, saved, matrix)
                    known.add(keys, runs, source.origin, load, usable)
                    self._runs_read[program] += runs.size

    def forget_rows(self) -> None:
        """Free the memory of indexes that saved rows have filled. No run may be awaited."""
        for program in [each for each, count in self._runs_read.items() if count > MOST_INDEXED]:
            self._used[program] += self._known.pop(program).used()
            del self._read[program], self._runs_read[program]

    def merge_files(self) -> None:
        for known in self._known.values():
            known.merge_files()

    def users_models(self) -> list[Model]:
        """The study's models whose real runs are kept, one for each program."""
        users = [model for model in self.study.models if model.real_model.is_users_code]
        first = {self.program(model.real_model): model for model in reversed(users)}
        return list(reversed(first.values()))

    def used(self, model: Model) -> Counter[str | None]:
        """How many runs of a model's program have served the study, by their origin."""
        program = self.program(model)
        return self._used[program] + self._known.get(program, RunIndex()).used()

    def _take_undeclared(self, model: Model, folder: Folder) -> None:
        """Keep the runs that worked before the model's outputs were declared."""
        if model.undeclared() is model:
            return
        for _, _, batches in saved_batches(folder, program_key(self.study, model.undeclared())):
            declared = [(keys, model.as_declared(runs)) for keys, runs in batches]
            worked = [(keys[runs.ok], runs.taken(np.flatnonzero(runs.ok))) for keys, runs in declared]
            self.of(model).adopt(worked, folder.shown)

    def _chunks(self, model: Model) -> list[tuple[SavedRows, RunPlan, Chunk]]:
        program = self.program(model)
        if program not in self._saved_chunks:
            found = []
            programs = program, program_key(self.study, model.undeclared())
            for source in self.sources:
                if not model.is_users_code:
                    found += [
                        (source, plan, chunk) for key, plan, chunk in source.kept_methods if key == program
                    ]
                for plan in source.users_plans:
                    if program_key(source.study, plan.model) in programs:
                        found += [(source, plan, chunk) for part in source.parts for chunk in part.chunks]
            self._saved_chunks[program] = found
        return self._saved_chunks[program]

    def _is_near(self, model: Model, source: SavedRows, saved: Chunk, chunk: Chunk) -> bool:
        if not self.study.uncertain or not source.study.uncertain:  # Their rows are numbered anew.
            return True
        if saved.start >= chunk.stop or saved.stop <= chunk.start:
            return False
        wanted = self.study.sweep.at(chunk.case)
        swept = source.study.sweep.at(saved.case)
        return all(wanted[name] == swept[name] for name in model.reads & wanted.keys() & swept.keys())


def _bare_runs(
    model: Model, source: SavedRows, plan: RunPlan, chunk: Chunk
) -> dict[str, tuple[Keys, Runs, Mask]]:
    """What a saved chunk holds for `model`, by matrix: the keys, the runs, and which of them can be used."""
    block = source.block(chunk)
    found = {}
    for matrix, runs in source.runs(plan, chunk).items():
        values = block.values(matrix, plan)
        keys = run_keys(plan.model.arguments(values), runs.size)
        runs, usable = plan.model.without_factor(runs, values)
        if model.units and not plan.model.units:
            runs = model.as_declared(runs)
            usable &= runs.ok
        found[matrix] = keys, runs, usable
    return found


def _bare_runs_again(model: Model, source: SavedRows, plan: RunPlan, chunk: Chunk, matrix: str) -> Runs:
    found = _bare_runs(model, source, plan, chunk)
    if matrix not in found:
        raise source.folder.damaged(chunk.part.file("samples"), "changed while it was read")
    return found[matrix][1]

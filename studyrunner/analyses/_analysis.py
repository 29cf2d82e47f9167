"""What an analysis is, and where its findings go."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from studyrunner._faults import Doubt
from studyrunner.models import Layout
from studyrunner.runs import Answers, RunStore
from studyrunner.spec import Study
from studyrunner.store import Column, ResultTable, Tables

# It marks a figure from a fit, with the number of real runs behind that. Any other figure has a null.
FITTED = Column("surrogate_runs", "int64")


@dataclass(frozen=True)
class Analysis:
    """A question that is put to a study's runs. `key` names it.

    `compute` adds rows to the `tables` that it declares, and its doubts. It is called whenever the study has
    changed, so whatever is slow to find goes through `runs.answer`, under a key of all that decides it.

    One that asks for further runs has `further_runs`, which says in sentences how many of users' models it
    would still make. Such analyses come first, and the cluster is given back after them.
    """

    key: str
    compute: Callable[[Study, RunStore, "Conclusions"], None]
    tables: Mapping[str, ResultTable] = field(default_factory=dict)
    further_runs: Callable[[Study, Layout, Answers], Iterable[str]] | None = None


@dataclass
class Conclusions:
    """Rows of the result tables, and the doubts about their figures. `counts` go into the manifest.

    A warning casts doubt on a figure; a note only explains one. Each is counted over a sweep's cases.
    """

    tables: Tables
    cases: int
    counts: Counter[str] = field(default_factory=Counter)
    _warnings: Counter[Doubt] = field(default_factory=Counter)
    _notes: Counter[Doubt] = field(default_factory=Counter)
    _sections: dict[Hashable, "Conclusions"] = field(default_factory=dict)

    def of(self, subject: Hashable) -> "Conclusions":
        """The section about an analysis, or about a `ModelCase`, to which several analyses may add."""
        if subject not in self._sections:
            self._sections[subject] = Conclusions(self.tables.blank(), self.cases, _sections=self._sections)
        return self._sections[subject]

    def joined(self) -> "Conclusions":
        """All sections as one, in the order in which they were begun."""
        whole = Conclusions(self.tables.blank(), self.cases)
        for section in self._sections.values():
            whole.tables.absorb(section.tables)
            whole.counts.update(section.counts)
            whole._warnings.update(section._warnings)
            whole._notes.update(section._notes)
        return whole

    def warn(self, doubt: Doubt, *, in_all_cases: bool = False) -> None:
        """Add a warning about one case of a sweep, or about the whole study."""
        self._warnings[doubt] += self.cases if in_all_cases else 1

    def note(self, doubt: Doubt) -> None:
        """Add a note about one case of a sweep."""
        self._notes[doubt] += 1

    def warning_doubts(self) -> list[Doubt]:
        """Return each warning once. One that holds for only some of a sweep's cases says for how many."""
        return [self._with_count(doubt, count) for doubt, count in self._warnings.items()]

    def note_doubts(self) -> list[Doubt]:
        """Return each note once. One that holds for only some of a sweep's cases says for how many."""
        return [self._with_count(doubt, count) for doubt, count in self._notes.items()]

    def _with_count(self, doubt: Doubt, count: int) -> Doubt:
        if count >= self.cases:
            return doubt
        message = f"{doubt.message.removesuffix('.')} (in {count} of {self.cases} combinations)"
        return replace(doubt, message=message)

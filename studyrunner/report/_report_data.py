"""What the findings, the page and the plots pick from the results, in the units that are shown."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from solvers.core import Array, Mask
from studyrunner._saved_results import SavedResults
from studyrunner._words import with_unit
from studyrunner.analyses.sensitivity import RANKING
from studyrunner.estimators import ROUNDING
from studyrunner.models import ModelOutput
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._wording import (
    WITH_UNIT,
    LimitWords,
    labelled,
    limit_words,
    output_base,
    shown_units,
    suffix,
)
from studyrunner.store import column_name

MOST_TOPICS = 4  # that are drawn; the tables have the rest
MOST_MODELS = 6  # in one panel: as many as there are colours
STATISTICS = ("mean", "std", "min", "p05", "p50", "p95", "p99", "max")
_MOST_UNLIMITED = 4  # leading outputs of a model, besides those with a limit
_MOST_SAMPLES = 2**15
_MANY_OUTPUTS = 50
_ABOUT_EVERY_INDEX = ("constant_output", "no_indices", "poor_fit")
_TEXT_ONLY = "unknown"


@dataclass(frozen=True)
class Topic:
    """An output, and the models that give it in one unit. `unit` is the one that is shown."""

    output: str
    unit: str | None
    models: tuple[str, ...]

    @property
    def label(self) -> str:
        return labelled(self.output, self.unit)

    @property
    def unit_suffix(self) -> str:
        """What follows a figure in a sentence, such as " mm"."""
        return suffix(self.unit)

    @property
    def drawn(self) -> tuple[str, ...]:
        """The models that fit into one panel."""
        return self.models[:MOST_MODELS]


def is_constant(low: float, high: float) -> bool:
    """Whether values between these differ by rounding alone."""
    return high - low <= ROUNDING * max(abs(low), abs(high))


class ReportData:
    """The results of a complete study, as the reader sees them.

    Where there is a sweep, `summary`, `limits`, `indices` and `samples` hold one combination, `case`; the
    tables named `all_...` hold every one.
    Outputs are converted by `units`. Parameters stay in base units until `in_typed_unit` converts them.
    """

    def __init__(self, saved: SavedResults) -> None:
        self.saved = saved
        self.manifest = saved.manifest
        self.study = saved.study
        saved.require_complete()
        self.units = shown_units(self.study)
        self.models = {model.name: model for model in self.study.models}

    # The whole tables.

    def table(self, name: str, **wanted: Collection[Any]) -> PlainTable:
        """Of a large table, only the rows that have one of the `wanted` values in each of these columns."""
        return PlainTable.of(self.saved.table(name, **wanted))

    @cached_property
    def all_summaries(self) -> PlainTable:
        """The rows of the outputs that are shown, and perhaps of others."""
        return self._summaries(output={name for model in self.models for name in self.shown_outputs(model)})

    def _summaries(self, **wanted: Collection[Any]) -> PlainTable:
        table = self.table("summary", **wanted)
        columns = [*STATISTICS, *(name for name in table if name.endswith(("_low", "_high")))]
        return self._in_output_units(table, columns, ~table.is_null("unit"))

    @cached_property
    def all_indices(self) -> PlainTable:
        table = self.table("sensitivity")
        has_unit = np.any([table["index"] == index for index in WITH_UNIT], axis=0) & table.is_null("limit")
        return self._in_output_units(table, ["value", "low", "high"], has_unit)

    @cached_property
    def all_limits(self) -> PlainTable:
        """The reliability table with the columns of `LimitWords`. Thresholds are those that are shown."""
        table = self.table("reliability")
        words = {
            (model.name, limit.name): limit_words(limit, self.outputs(model.name), self.units)
            for model in self.study.models
            for limit in model.limits_on(self.outputs(model.name))
        }
        places = {key: place for place, key in enumerate(words)}
        rows = [places[key] for key in zip(table["model"], table["limit"], strict=True)]
        columns = np.array(list(words.values()), dtype=object).reshape(-1, len(LimitWords._fields))[rows].T
        return table.assign(**dict(zip(LimitWords._fields, columns, strict=True)))

    @cached_property
    def index(self) -> str | None:
        """The index by which parameters are ranked."""
        return next((name for name in RANKING if (self.all_indices["index"] == name).any()), None)

    def _in_output_units(self, table: PlainTable, columns: list[str], has_unit: Mask) -> PlainTable:
        """Converts the rows in `has_unit`, which are in the unit of their output."""
        for model in self.manifest["models"]:
            for output in self.outputs(model):
                if (base := self.base_unit(model, output)) in self.units.replacements:
                    rows = has_unit & (table["model"] == model) & (table["output"] == output)
                    shown = {name: self.units.value(table[name], base) for name in columns}
                    if "unit" in table:
                        shown["unit"] = self.units.unit(base)
                    table = table.assign(**{name: np.where(rows, shown[name], table[name]) for name in shown})
        return table

    # The outputs that are shown.

    def outputs(self, model: str) -> dict[str, ModelOutput]:
        """What the model's runs gave, by name, with base units."""
        described = self.manifest["models"][model]["outputs"]
        return {name: ModelOutput(each["unit"], each["entries"]) for name, each in described.items()}

    def base_unit(self, model: str, output: str) -> str | None:
        return output_base(output, self.manifest["models"][model]["outputs"][output]["unit"])

    def shown_outputs(self, model: str) -> list[str]:
        """The first few of the model's leading outputs, then those with a limit, in the limits' order."""
        outputs = self.outputs(model)
        unlimited = replace(self.models[model], limits=()).leading_outputs(outputs)
        limited = [name for limit in self.models[model].limits for name in limit.outputs]
        limited = [name for name in limited if name in outputs and outputs[name].width is None]
        return list(dict.fromkeys([*unlimited[:_MOST_UNLIMITED], *limited]))

    @cached_property
    def topics(self) -> list[Topic]:
        """The leading scalar outputs, those with limits first."""
        models: dict[tuple[str, str | None], list[str]] = defaultdict(list)
        for model in self.manifest["models"]:
            for output in self.shown_outputs(model):
                models[output, self.units.unit(self.base_unit(model, output))].append(model)
        limited = {name for model in self.study.models for limit in model.limits for name in limit.outputs}
        topics = [Topic(output, unit, tuple(names)) for (output, unit), names in models.items()]
        return sorted(topics, key=lambda topic: topic.output not in limited)

    @cached_property
    def varying_topics(self) -> list[Topic]:
        """The topics whose samples are drawn: the first few that vary."""

        def varies(topic: Topic) -> bool:
            rows = [self.scalars[model, topic.output] for model in topic.drawn]
            return any(row.std > 0 and not is_constant(row.min, row.max) for row in rows)

        most = MOST_TOPICS
        if len(self.scalars) > _MANY_OUTPUTS and not self.limits:
            most = 2  # of so many, the first ones are no more telling than the rest
        return list(islice(filter(varies, self.topics), most))

    # Surrogates.

    @cached_property
    def real_runs(self) -> dict[str, int]:
        """For each model whose figures are from a fit, how many real runs that rests on."""
        fits = self.table("surrogate")
        return {model: int(fits.where(model=model)["runs"][0]) for model in self.manifest["surrogates"] or ()}

    def fit_mark(self, model: str) -> str:
        """Such as "from a surrogate fitted to 128 real runs", or nothing for a model that was run itself."""
        if runs := self.real_runs.get(model):
            return f"from a surrogate fitted to {runs:,} real runs"
        return ""

    # The sweep.

    @cached_property
    def swept(self) -> list[str]:
        return [name.removeprefix("sweep_") for name in self.all_summaries if name.startswith("sweep_")]

    @cached_property
    def case(self) -> int:
        """The combination likeliest to exceed a limit. In a tie, that with the worst first leading output."""
        if not self.swept or not self.topics:
            return 0
        topic = self.topics[0]
        means = [self.over_sweep(model, topic.output)["mean"] for model in topic.models]
        if set(self.all_limits.where(output=topic.output)["side"]) == {"min"}:
            means = [-values for values in means]
        chances = [np.zeros(self.study.sweep.count)]
        for model in self.models:
            chances += [rows["probability"] for rows in self.limits_over_sweep(model).values()]
        worst_mean, worst_chance = (
            np.nan_to_num(np.fmax.reduce(values), nan=-np.inf) for values in (means, chances)
        )
        return int(np.lexsort([-worst_mean, -worst_chance])[0])

    def over_sweep(self, model: str, output: str) -> PlainTable:
        """A scalar's row of the summary for each combination, in order."""
        return self.all_summaries.where(model=model, output=output)

    def limits_over_sweep(self, model: str, output: str | None = None) -> dict[str, PlainTable]:
        """By the limit's name, its row for each combination, in order."""
        limits = self.all_limits.where(model=model)
        if output is not None:
            limits = limits.where(output=output, is_plain=True)
        return limits.by("limit")

    def combination(self, case: int) -> str:
        """The swept values of a combination, as in "depth = 18 m, k_inf = 2.5"."""
        values = self.study.sweep.at(case)
        return ", ".join(f"{name} = {self.parameter_text(name, values[name])}" for name in self.swept)

    def in_case(self, table: PlainTable, *, once: bool = True) -> PlainTable:
        """The rows of the combination that is shown. A table of samples may give that twice."""
        if not self.swept:
            return table
        values = self.study.sweep.at(self.case)
        rows = table.where(**{f"sweep_{name}": values[name] for name in self.swept})
        return rows.distinct() if once else rows

    # Parameters.

    def in_typed_unit(self, name: str, value: Any) -> Any:
        """A number or an array in the parameter's base unit, in the unit that `parameter_unit` gives."""
        parameter = self.study.parameters[name]
        return self.units.value(value / parameter.scale, parameter.typed_unit)

    def parameter_unit(self, name: str) -> str:
        """The unit that the study typed, or its replacement."""
        return self.units.unit(self.study.parameters[name].typed_unit) or ""

    def parameter_text(self, name: str, value: float, digits: int = 6) -> str:
        return with_unit(self.in_typed_unit(name, value), self.parameter_unit(name), digits)

    def parameter_label(self, name: str) -> str:
        return labelled(name, self.parameter_unit(name))

    @property
    def varying_parameters(self) -> list[str]:
        """The parameters that differ from sample to sample."""
        return list(self.study.uncertain or self.study.sweep.columns)

    # The figures of the one combination.

    @cached_property
    def summary(self) -> PlainTable:
        values = self.study.sweep.at(self.case)
        return self.in_case(self._summaries(**{f"sweep_{name}": [values[name]] for name in self.swept}))

    @cached_property
    def indices(self) -> PlainTable:
        return self.in_case(self.all_indices)

    @cached_property
    def limits(self) -> list[Any]:
        return self.in_case(self.all_limits).rows()

    @cached_property
    def convergence(self) -> PlainTable:
        """The ranking index as samples were added."""
        table = self.in_case(self.table("convergence"))
        return self._in_output_units(table, ["value"], np.full(len(table), self.index in WITH_UNIT))

    @cached_property
    def scalars(self) -> dict[tuple[str, str], Any]:
        """The summary's rows, by model and output."""
        return {(row.model, row.output): row for row in self.summary.where(point=None).rows()}

    def limits_on(self, topic: Topic) -> list[Any]:
        """The limits that are one bound on the topic's scalar."""
        return [
            row
            for row in self.limits
            if row.is_plain and row.output == topic.output and row.model in topic.models
        ]

    def other_limits(self) -> list[tuple[Topic, str]]:
        """The name of each limit on an entry, a difference or several things, with a topic for its models."""
        models: dict[str, list[str]] = defaultdict(list)
        for row in self.limits:
            if not row.is_plain:
                models[row.limit].append(row.model)
        return [(Topic("", None, tuple(names)), limit) for limit, names in models.items()]

    @cached_property
    def scalar_indices(self) -> Mapping[tuple[str, str, str | None, str], list[Any]]:
        """The rows of the sensitivity table by model, output, limit and index, with the largest first.

        The output is empty for one of the `other_limits`.
        """
        found = defaultdict(list)
        for row in self.indices.where(point=None).largest_first("value").rows():
            is_scalar = (row.model, row.output) in self.scalars
            found[row.model, row.output if is_scalar else "", row.limit, row.index].append(row)
        return dict(found)

    def ranked(self, model: str, output: str) -> list[Any]:
        """The rows of the ranking index that have a figure, with the largest first."""
        rows = self.scalar_indices.get((model, output, None, self.index or ""), [])
        return [row for row in rows if not np.isnan(row.value)]

    def reason(self, model: str, output: str, limit: str | None, index: str | None = None) -> str:
        """Why this index has no figure; without an index, why the limit's probability has none.

        It is in the words of a doubt, which is picked by its code and place. Those of a folder that kept only
        texts have neither, so there the reader is sent to the lists of warnings and notes.
        """
        if not self.summary.where(model=model)["count"].any():
            return "every sample failed"
        doubts = [*self.saved.warnings, *self.saved.notes]
        if limit:
            # The warnings on a limit are about its probability, and the notes about its indices.
            of_kind = self.saved.notes if index else self.saved.warnings
            about = [doubt for doubt in of_kind if (doubt.model, doubt.limit) == (model, limit)]
            about = [doubt for doubt in about if doubt.code != "samples_decide"]
        else:
            own = [each for each in doubts if (each.model, each.output, each.limit) == (model, output, None)]
            about = [doubt for doubt in own if doubt.index == index]
            about += [doubt for doubt in own if doubt.code in _ABOUT_EVERY_INDEX]
        if about:
            return about[0].message.rstrip(".")
        if not index:
            return "see the warnings"
        if any(doubt.code == _TEXT_ONLY for doubt in doubts):
            return "see the warnings and the notes on the figures"
        if model in self.real_runs:
            return "the fit cannot tell; see the warnings"
        return "too few samples worked or differ"

    @cached_property
    def samples(self) -> dict[str, Array]:
        """The first samples' inputs and drawn outputs, by column. A table may be sorted, so it is whole."""
        bases = {
            column_name(model, topic.output): self.base_unit(model, topic.output)
            for topic in self.varying_topics
            for model in topic.drawn
        }
        first = _MOST_SAMPLES if self.study.uncertain else None
        rows = self.saved.rows("samples", [*self.varying_parameters, *bases], self.case, first)
        columns = {name: rows[name].to_numpy(dtype=float) for name in rows}
        for (model, output), row in self.scalars.items():
            if np.isnan(row.mean) and (name := column_name(model, output)) in columns:
                columns[name] = columns[name] * np.nan  # A poor fit's samples are not drawn.
        return columns | {name: self.units.value(columns[name], base) for name, base in bases.items()}

    @property
    def sample_count(self) -> int:
        return len(self.samples[self.varying_parameters[0]])

    def worked(self, model: str, output: str) -> Array:
        """An output's values in those of the first samples that did not fail."""
        values = self.samples[column_name(model, output)]
        return np.asarray(values[~np.isnan(values)])

"""The sections on how to sample and what to estimate: sampling, correlations, sensitivity and reliability."""

import math
from typing import Any

import numpy as np

from solvers.core import Array, Count, KeyPath, ListOf, Number, Range, Record, Text, Word
from studyrunner import _caps
from studyrunner._words import listed, suggestion
from studyrunner.reading.sections._section import (
    SECTION_KEYS,
    Draft,
    Schema,
    object_schema,
    one_or_list,
    schema_of,
    words_schema,
)
from studyrunner.reading.values import Parameters, ValueReader
from studyrunner.spec import EXTENDABLE_DESIGNS, Reliability, Sampling, Sensitivity, Sweep, needs_own_levels

_DEFAULT_N = 4096
_DEFAULT_MAX_N = 2**20
_DEFAULT_RUNS = {"importance": 10_000, "subset": 100_000, "active": 200}  # for each limit
_DEFAULT_BATCH = 4
_RANDOM_DESIGNS = ("sobol", "monte_carlo", "latin_hypercube")

SAMPLING = Record(
    SECTION_KEYS["sampling"],
    fields={
        "design": Word("Default: sobol", options=(*_RANDOM_DESIGNS, "grid", "table"), required=False),
        "n": Count(f"Number of samples; default {_DEFAULT_N}", high=_caps.SAMPLES, required=False),
        "seed": Count("Seed of the random numbers", low=0, high=2**64 - 1, default=0),
        "file": Text("The table of a `table` design", required=False),
        "tolerance": Number(
            "Double n until every index interval is this narrow",
            possible=Range(0, 1, open_low=True),
            fixed=True,
            required=False,
        ),
        "max_n": Count("Where that doubling ends", high=_caps.SAMPLES, required=False),
    },
)
# These indices need no runs of their own, so any rows will do, even a table's.
_GIVEN_DATA_METHODS = ("delta", "pawn", "rbd_fast")
_INDEX_METHOD = Word("A kind of index", options=("sobol", "shapley", "morris", *_GIVEN_DATA_METHODS, "none"))
_NAMES = ListOf("Parameters", item=Text("A parameter"), singular="parameter")
_SENSITIVITY_KEYS = ("method", "second_order", "groups")
CORRELATION = Record(
    "A rank correlation",
    fields={
        "between": ListOf("Two parameters", item=_NAMES.item, singular="parameter", shortest=2, longest=2),
        "rank": Number("Spearman's", possible=Range(-1, 1, open_low=True, open_high=True), fixed=True),
    },
)
_ESTIMATOR = Word(
    "Estimator", options=("sampling", "form", "importance", "subset", "active"), default="sampling"
)
_RELIABILITY = Record(
    SECTION_KEYS["reliability"],
    fields={
        "method": _ESTIMATOR,
        "runs": Count("Most runs for each limit", low=2000, high=_caps.RELIABILITY_RUNS, required=False),
    },
)
_ACTIVE_RELIABILITY = Record(
    SECTION_KEYS["reliability"],
    fields={
        "method": _ESTIMATOR,
        "runs": Count("Most further real runs for each limit", low=16, high=1000, required=False),
        "batch": Count(f"Real runs at once; default {_DEFAULT_BATCH}", low=1, high=128, required=False),
    },
)

# A correlation matrix whose least eigenvalue is below this is singular, up to rounding.
_LEAST_EIGENVALUE = 1e-10


def read_sampling(draft: Draft) -> None:
    values = draft.value_reader
    given = values.read(draft.given.get("sampling", {}), SAMPLING, ("sampling",)) or {}
    for key, number in draft.sampling_overrides.items():
        if hasattr(number, "item"):  # It is one of NumPy's.
            number = number.item()
        if number is not None:
            given[key] = values.read(number, SAMPLING.fields[key], ("sampling", key))
    draft.parts["sampling"] = _sampling(values, given, draft.parts["sweep"])


def _sampling(values: ValueReader, given: dict[str, Any], sweep: Sweep) -> Sampling:
    """Return the design with its defaults filled in."""
    reader = values.reader
    parameters = values.parameters
    design = given.get("design")
    n = given.get("n")
    tolerance = given.get("tolerance")
    max_n = given.get("max_n")
    is_sound = not reader.document.errors  # otherwise a parameter may be missing for its own fault
    if design == "grid" and not parameters.swept and is_sound:
        message = "a grid needs swept parameters; give one as {values: [...]} or {from: , to: , count: }"
        reader.error(("sampling", "design"), message)
    if not parameters.uncertain:
        if n is not None and n != sweep.count and sweep.columns and is_sound:
            reader.warn(
                ("sampling", "n"),
                f"nothing is uncertain, so n has no effect: there are {sweep.count:,} rows",
                code="n_has_no_effect",
            )
        design = "table" if sweep.is_table else "grid"
        n = sweep.count
    elif design not in _RANDOM_DESIGNS:
        design = "sobol"
    n = n or _DEFAULT_N
    if design == "sobol" and n & (n - 1):
        below = 2 ** (n.bit_length() - 1)
        message = f"{n:,} is not a power of two, so the Sobol points lose their balance: errors can be larger"
        reader.warn(
            ("sampling", "n"),
            f"{message} than with {below:,}; prefer {below:,} or {2 * below:,}",
            code="n_not_power_of_two",
        )
    if tolerance and design not in EXTENDABLE_DESIGNS and is_sound:
        reader.error(("sampling", "tolerance"), f"a {design} design cannot grow; use sobol or monte_carlo")
    if max_n and "tolerance" not in given:
        reader.error(("sampling", "max_n"), "max_n belongs with a `tolerance`; add one, or give `n`")
    if max_n and "n" not in given:
        n = min(n, 2 ** (max_n.bit_length() - 1))
    if max_n and max_n < n:
        reader.error(("sampling", "max_n"), f"found {max_n:,}, which is below n ({n:,}); raise it")
    seed = given.get("seed") or 0
    if not tolerance:
        return Sampling(design, n, seed)
    return Sampling(design, n, seed, tolerance, max_n or max(n, _DEFAULT_MAX_N))


def _is_uncertain(parameters: Parameters, name: str, path: KeyPath) -> bool:
    if name in parameters.uncertain:
        return True
    if name not in parameters.paths:
        parameters.reader.error(
            path, f"'{name}' is not a parameter; {suggestion(name, parameters.uncertain)}"
        )
    elif name in parameters.fixed or name in parameters.swept or name in parameters.tabled:
        parameters.reader.error(path, f"'{name}' has no distribution of its own; name an uncertain parameter")
    return False


def read_correlations(draft: Draft) -> None:
    """Enter the copula's correlation matrix for the rank correlations asked for, or None if all are 0."""
    values = draft.value_reader
    reader = values.reader
    parameters = values.parameters
    names = sorted(parameters.uncertain)
    matrix = np.eye(len(names))
    places: dict[frozenset[str], KeyPath] = {}
    for i, item in enumerate(
        reader.sequence(draft.given.get("correlations", []), ("correlations",), 0) or []
    ):
        path = ("correlations", i)
        before = values.troubles()
        entry = values.read(item, CORRELATION, path)
        if values.troubles() > before:
            continue
        pair = [reader.name(name, path) or "" for name in entry["between"]]
        are_uncertain = [_is_uncertain(parameters, name, (*path, "between")) for name in pair]
        if not all(are_uncertain):
            continue
        if pair[0] == pair[1] or frozenset(pair) in places:
            reader.error(
                (*path, "between"), f"{pair[0]} and {pair[1]} have a correlation already; remove this one"
            )
            continue
        places[frozenset(pair)] = path
        a, b = map(names.index, pair)
        matrix[a, b] = matrix[b, a] = 2 * math.sin(math.pi * entry["rank"] / 6)
        if any(parameters.uncertain[name].family == "choice" for name in pair):
            reader.warn(
                path,
                "a `choice` has tied values, so its sampled rank correlation is weaker than this",
                code="tied_ranks",
            )
    if not _can_exist(matrix):
        culprits = [names[i] for i in _at_fault(matrix)]
        place = [path for pair, path in places.items() if pair <= set(culprits)][-1]
        message = f"the correlations among {listed(culprits, 20)} cannot all hold (a pair not given has 0)"
        reader.error(place, f"{message}; weaken them, or give the missing pairs")
    draft.parts["correlation"] = None if np.count_nonzero(matrix) == len(names) else matrix


def _at_fault(matrix: Array) -> list[int]:
    """Leave out every parameter without which the matrix still cannot exist, and return the others."""
    at_fault = list(range(len(matrix)))
    for i in range(len(matrix)):
        rest = [j for j in at_fault if j != i]
        if not _can_exist(matrix[np.ix_(rest, rest)]):
            at_fault = rest
    return at_fault


def _can_exist(matrix: Array) -> bool:
    return not matrix.size or bool(np.linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE)


def read_sensitivity(draft: Draft) -> None:
    raw = draft.given.get("sensitivity", {})
    parts = draft.parts
    parts["sensitivity"] = _sensitivity(draft.value_reader, raw, parts["sampling"], parts["correlation"])


def _sensitivity(values: ValueReader, raw: Any, sampling: Sampling, correlation: Array | None) -> Sensitivity:
    """Return the indices that are asked for, or that suit the design, and the factors that they are for."""
    reader = values.reader
    parameters = values.parameters
    path = ("sensitivity",)
    entry = reader.mapping(raw, path, _SENSITIVITY_KEYS) or {}
    factors = _factors(values, entry.get("groups", {}))
    second_order = bool(reader.flag(entry.get("second_order", False), (*path, "second_order")))
    if sampling.design not in EXTENDABLE_DESIGNS and not second_order and "groups" not in entry:
        default = "none"
    elif correlation is not None and not second_order:
        default = "shapley"
    else:
        default = "sobol"
    typed = entry.get("method", default)
    typed = reader.sequence(typed, (*path, "method")) if isinstance(typed, list) else [typed]
    words = [reader.word(word, _INDEX_METHOD, (*path, "method")) for word in typed or []]
    methods = tuple(word for word in _INDEX_METHOD.options if word in words and word != "none")
    sensitivity = Sensitivity(methods, second_order, factors)
    if reader.document.errors:
        return sensitivity
    if "none" in words and methods:
        reader.error((*path, "method"), "'none' cannot be listed with other methods; remove it")
    elif problem := _unsuited(sensitivity, parameters, sampling.design, correlation):
        reader.error((*path, "method"), problem)
    if sampling.tolerance and not {"sobol", "shapley"} & set(methods):
        message = "a tolerance is for `sobol` or `shapley` indices; ask for one, or remove it"
        reader.error(("sampling", "tolerance"), message)
    if not parameters.uncertain and not parameters.sweep.is_table:
        return Sensitivity((), second_order, factors)
    if "morris" in methods and reader.document.rules.edition >= 2:
        own_levels = sorted(name for name, each in parameters.uncertain.items() if needs_own_levels(each))
        return Sensitivity(methods, second_order, factors, tuple(own_levels))
    return sensitivity


def _unsuited(
    sensitivity: Sensitivity, parameters: Parameters, design: str, correlation: Array | None
) -> str | None:
    """Say why these indices cannot be had from this study, if they cannot."""
    methods = sensitivity.methods
    if sensitivity.second_order and "sobol" not in methods:
        return "second_order belongs to Sobol indices; add `sobol` to the methods, or remove it"
    if design == "table" and set(methods) - set(_GIVEN_DATA_METHODS):
        return (
            "a table's rows allow only indices from the samples alone; use `delta` or `pawn`, or `rbd_fast`"
        )
    if design == "grid" and methods and parameters.swept:
        return "indices need uncertain parameters; give one a distribution, or use `none`"
    if correlation is None:
        return None
    names = sorted(parameters.uncertain)
    factor_of = {member: factor for factor, members in sensitivity.factors.items() for member in members}
    for a, b in np.argwhere(np.triu(correlation, 1)):
        if "sobol" in methods and factor_of[names[a]] != factor_of[names[b]]:
            return (
                f"Sobol indices assume independence, but {names[a]} and {names[b]} are correlated; "
                "use `shapley`, or put them in one of the `groups`"
            )
    if "morris" in methods:
        return "Morris's method assumes independence, but there are correlations; use `shapley`"
    return None


def _factors(values: ValueReader, raw: Any) -> dict[str, tuple[str, ...]]:
    reader = values.reader
    parameters = values.parameters
    group_of: dict[str, str] = {}
    for group, members in (reader.mapping(raw, ("sensitivity", "groups")) or {}).items():
        path = ("sensitivity", "groups", group)
        names = [reader.name(name, path) or "" for name in values.read(members, _NAMES, path) or [] if name]
        if group in parameters.uncertain and group not in names:
            reader.error(path, f"'{group}' is a parameter's name; call the group something else")
        for name in names:
            if name in group_of:
                reader.error(path, f"'{name}' is in the group '{group_of[name]}' already; keep it in one")
            elif _is_uncertain(parameters, name, path):
                group_of[name] = group
    factors: dict[str, tuple[str, ...]] = {}
    for name in sorted(parameters.uncertain):
        factor = group_of.get(name, name)
        factors[factor] = (*factors.get(factor, ()), name)
    return factors


def read_reliability(draft: Draft) -> None:
    """Enter the estimator of the limits' probabilities, with its budget of runs."""
    values = draft.value_reader
    reader = draft.reader
    raw = draft.given.get("reliability", {})
    is_active = isinstance(raw, dict) and str(raw.get("method")).lower() == "active"
    declared = _ACTIVE_RELIABILITY if is_active else _RELIABILITY
    entry = values.read(raw, declared, ("reliability",)) or {}
    method = entry.get("method") or "sampling"
    has_rare_events = draft.given.get("limits") and values.parameters.uncertain
    if method != "sampling" and not has_rare_events and not reader.document.errors:
        reader.error(("reliability", "method"), f"{method} needs `limits` and uncertain parameters; add them")
    if "runs" in entry and method not in _DEFAULT_RUNS:
        reader.error(("reliability", "runs"), f"'runs' has no meaning for {method}; remove it")
    runs = entry.get("runs") or _DEFAULT_RUNS.get(method)
    draft.parts["reliability"] = Reliability(method, runs, entry.get("batch") or _DEFAULT_BATCH)
    if method != "active":
        return
    for model in draft.parts["models"]:
        if model.surrogate and model.surrogate.real is None and model.limits:
            message = f"active makes further real runs, and {model.name} is only a table; use `sampling`"
            reader.error(("reliability", "method"), message)


def sensitivity_schema() -> Schema:
    return object_schema(
        {
            "method": one_or_list(schema_of(_INDEX_METHOD)),
            "second_order": {"type": "boolean"},
            "groups": {"type": "object", "additionalProperties": schema_of(_NAMES)},
        }
    )


def reliability_schema() -> Schema:
    return {
        "if": {"properties": {"method": words_schema(["active"])}, "required": ["method"]},
        "then": schema_of(_ACTIVE_RELIABILITY),
        "else": schema_of(_RELIABILITY),
    }

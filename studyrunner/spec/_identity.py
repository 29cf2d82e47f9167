"""What makes two studies the same, and which of their differences a results folder can take in place.

Results folders hold these digests, so each must stay the same for every study that a release could run. Each
key is therefore written out, and none comes from a class's fields or repr. An empty mapping leaves no trace:
a new key has `{}` as its value in a study that does not use it, as `correlations` does.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from studyrunner.models import BY_SOIL_CLASS, Model, digest
from studyrunner.spec._study import EXTENDABLE_DESIGNS, Study, Sweep
from studyrunner.spec.quantities import Expression


def key_of(**described: Any) -> str:
    """Hexadecimal digits that stand for nested plain data, which may hold arrays and expressions."""
    return _hashed(_flat(described, ""))[:24]


def fingerprint(study: Study) -> str:
    """A SHA-256, in hexadecimal, of all that decides a study's rows and figures, the questions included."""
    return _hashed(_identity(study))


def model_key(study: Study, model: Model, case: int | None = None) -> str:
    """What decides a model's runs at points that are drawn or sought, and so every answer from those.

    Of the swept parameters, only the values that the model reads in this `case` count.
    """
    swept = {} if case is None else study.sweep.at(case)
    described: dict[str, Any] = {
        "program": {**model.identity(), "limits": {}},
        # Constants are written into the expressions and inputs that use them.
        "expressions": {name: each for name, each in study.fixed.items() if isinstance(each, Expression)},
        "uncertain": {name: distribution.identity() for name, distribution in study.uncertain.items()},
        "correlations": study.correlation,
        "seed": study.sampling.seed,
        "swept": {name: value for name, value in swept.items() if name in model.reads},
    }
    if model.surrogate:  # One fit serves the whole sweep.
        described["fitted over"] = study.sweep.columns
        if fit := model.surrogate.fit:
            described["fitted to"] = [fit.runs, sum(fit.failures.values())]
    return key_of(**described)


def readings_identity(study: Study) -> dict[str, Any]:
    """What the readings add to the study, as nested plain data."""
    own = study.observations
    return {
        "particles": own.particles,
        "fixed": own.fixed,
        "uncertain": {name: distribution.identity() for name, distribution in own.uncertain.items()},
        "series": [
            (
                each.models,
                each.output,
                each.axes,
                each.places,
                each.values,
                each.stds,
                each.correlation_length,
            )
            for each in own.series
        ],
    }


def readings_digest(study: Study) -> str | None:
    """What decides `updated/`, as hexadecimal digits. Without readings it is None."""
    if not study.observations.series:
        return None
    return key_of(study=fingerprint(study), **readings_identity(study))


def training_digest(study: Study, model: Model, output: str | None) -> str:
    """What decides a model's real runs, or those of one `output`, as hexadecimal digits. Limits do not."""
    deciding = ("parameters", "combinations", "correlations", "sampling.seed")
    described = {key: value for key, value in _identity(study).items() if key.startswith(deciding)}
    described |= _flat({**model.identity(), "limits": {}, "name": model.name, "only": output}, "model")
    return _hashed(described)[:12]


def changes(before: Study, after: Study) -> list[str]:
    """A phrase for each difference by which `after` does more than ask other questions, or add to `before`.

    It may add models and swept values. Its limits, indices, estimator and readings are questions.
    """
    # A model is named anew when its entry becomes a list of methods.
    names = {(model.entry, model.method): model.name for model in after.models}
    renamed = [replace(each, name=names.get((each.entry, each.method), each.name)) for each in before.models]
    before = replace(before, models=tuple(renamed))
    old, new = _identity(before), _identity(after)
    found = [
        f"'{name}' was among the samples, and now only the readings read it; give theirs another name"
        for name in after.observations.parameters
        if name in before.parameters
    ]
    differing = [key for key in dict.fromkeys([*old, *new]) if old.get(key, ()) != new.get(key, ())]
    free = _free_to_change(before, after)
    differing = [key for key in differing if not f"{key}.".startswith(free)]
    if after.sweep.count > before.sweep.count:  # A further value may lie in another soil class.
        differing = [key for key in differing if BY_SOIL_CLASS not in f"{key} {new.get(key)}"]
    # A constant counts only through the inputs that it is written into, but it says best what has changed.
    varying = {*_varying(before), *_varying(after)}
    constants = {f"parameters.{name}" for name in {*before.fixed, *after.fixed} - varying}
    if constants.issuperset(differing):
        return found
    for key in differing:
        if key not in old or key not in new:
            found.append(f"{key} was {'added' if key in new else 'removed'}")
        elif str(new[key]).startswith("sha256:"):
            found.append(f"{key} changed")
        else:
            found.append(f"{key} was {old[key]}, is now {new[key]}")
    return found


def _varying(study: Study) -> list[str]:
    expressions = [name for name, value in study.fixed.items() if isinstance(value, Expression)]
    return [*study.uncertain, *study.sweep.columns, *expressions]


def _free_to_change(before: Study, after: Study) -> tuple[str, ...]:
    """How those keys of the identity begin in which `after` may differ."""
    free = ["reliability.", "sensitivity.method", "sensitivity.second_order"]
    if not all("morris" in study.sensitivity.methods for study in (before, after)):
        free.append("sensitivity.Morris")
    present = {model.name for model in before.models}
    for model in after.models:
        free.append(f"models.{model.name}.limits." if model.name in present else f"models.{model.name}.")
    # A limit with a unit needs the outputs to be declared.
    free += [
        f"models.{model.name}.outputs." for model in before.models if model.is_users_code and not model.units
    ]
    if _adds_swept_values(before, after):
        free += [f"parameters.{name}." for name in after.sweep.columns]
        if not after.uncertain:
            free.append("sampling.n")
    return tuple(free)


def _adds_swept_values(before: Study, after: Study) -> bool:
    """Whether `after` has every combination of `before`."""
    old, new = before.sweep, after.sweep
    if old.axes != new.axes or old.tabled != new.tabled:
        return False

    def rows(sweep: Sweep, axis: list[str]) -> set[Any]:
        return set(zip(*(sweep.columns[name].tolist() for name in axis), strict=True))

    return all(rows(old, axis) <= rows(new, axis) for axis in old.axes)


def _hashed(leaves: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(leaves, sort_keys=True).encode()).hexdigest()


def _identity(study: Study) -> dict[str, Any]:
    sampling = study.sampling
    parameters: dict[str, Any] = {**study.fixed, **study.sweep.columns}
    parameters |= {name: distribution.identity() for name, distribution in study.uncertain.items()}
    design: dict[str, Any] = {"design": sampling.design, "seed": sampling.seed}
    if sampling.design not in EXTENDABLE_DESIGNS:
        design["n"] = sampling.n
    described = {
        "parameters": parameters,
        "combinations": _combinations_text(study.sweep),
        "models": {model.name: model.identity() for model in study.models},
        "sampling": design,
        "sensitivity": {
            "method": ", ".join(study.sensitivity.methods) or "none",
            "second_order": study.sensitivity.second_order,
            "groups": {key: ", ".join(v) for key, v in study.sensitivity.factors.items() if v != (key,)},
            "Morris's corrected levels for": dict.fromkeys(study.sensitivity.own_levels, True),
        },
        "correlations": {} if study.correlation is None else study.correlation,
        "reliability": {"method": study.reliability.method, "runs": study.reliability.runs},
    }
    if study.reliability.method == "active":  # It may be allowed more runs later.
        described["reliability"] = {"method": "active"}
    return _flat(described, "")


def _combinations_text(sweep: Sweep) -> str:
    if sweep.is_table:
        return "a table's rows"
    if sweep.tabled:
        return f"all, in each of a table's rows of {', '.join(sweep.axes[0])}"
    return "all"


def _flat(value: Any, path: str) -> dict[str, Any]:
    """The leaves of nested data, by their paths."""
    if isinstance(value, Mapping):
        children = [(f"{path}.{key}".lstrip("."), child) for key, child in value.items()]
    elif isinstance(value, list | tuple):
        children = [(f"{path}[{i + 1}]", child) for i, child in enumerate(value)]
    elif isinstance(value, np.ndarray):
        return {path: digest(value.tobytes())}
    else:
        return {path: _written(value.tree) if isinstance(value, Expression) else value}
    return {key: leaf for child_path, child in children for key, leaf in _flat(child, child_path).items()}


def _written(tree: Any) -> str:
    if not isinstance(tree, tuple):
        return str(tree)
    operation, *operands = map(_written, tree)
    if operation[0].isalpha():
        return f"{operation}({', '.join(operands)})"
    return f"({f' {operation} '.join(operands)})"

"""What makes two studies the same study: all that decides their rows and figures, and nothing else.

Results folders hold the fingerprint, so it must stay the same for every study that a release could run. Each
key is therefore written out, and none comes from a class's fields or repr. An empty mapping leaves no trace:
a new key has `{}` as its value in a study that does not use it, as `correlations` does.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from studyrunner.models import Model, digest
from studyrunner.spec._study import EXTENDABLE_DESIGNS, Study
from studyrunner.spec.quantities import Expression


def fingerprint(study: Study) -> str:
    """A SHA-256, in hexadecimal, that two studies share only if one may continue the other's results."""
    return hashlib.sha256(json.dumps(_identity(study), sort_keys=True).encode()).hexdigest()


def readings_digest(study: Study) -> str | None:
    """What decides the updating, as hexadecimal digits. Without readings it is None."""
    own = study.observations
    if not own.series:
        return None
    described = {
        "study": fingerprint(study),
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
    return hashlib.sha256(json.dumps(_flat(described, ""), sort_keys=True).encode()).hexdigest()[:24]


def training_digest(study: Study, model: Model, output: str | None) -> str:
    """What decides a model's real runs, or those of one `output`, as hexadecimal digits. Limits do not."""
    deciding = ("parameters", "combinations", "correlations", "sampling.seed")
    described = {key: value for key, value in _identity(study).items() if key.startswith(deciding)}
    described |= _flat({**model.identity(), "limits": {}, "name": model.name, "only": output}, "model")
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:12]


def changes(before: Study, after: Study) -> list[str]:
    """A phrase for each difference between two studies' identities."""
    old, new = _identity(before), _identity(after)
    found = [
        f"'{name}' was among the samples, and now only the readings read it; give theirs another name"
        for name in after.observations.parameters
        if name in before.parameters
    ]
    for key in dict.fromkeys([*old, *new]):
        if key not in old or key not in new:
            found.append(f"{key} was {'added' if key in new else 'removed'}")
        elif old[key] != new[key]:
            if str(new[key]).startswith("sha256:"):
                found.append(f"{key} changed")
            else:
                found.append(f"{key} was {old[key]}, is now {new[key]}")
    return found


def _identity(study: Study) -> dict[str, Any]:
    sampling = study.sampling
    parameters: dict[str, Any] = {**study.fixed, **study.sweep.columns}
    parameters |= {name: distribution.identity() for name, distribution in study.uncertain.items()}
    design: dict[str, Any] = {"design": sampling.design, "seed": sampling.seed}
    if sampling.design not in EXTENDABLE_DESIGNS:
        design["n"] = sampling.n
    described = {
        "parameters": parameters,
        "combinations": "all" if study.sweep.crossed else "a table's rows",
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

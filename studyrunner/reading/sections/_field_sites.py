"""Where each random field is drawn, which is known once all models and readings have been read.

The sites are the points of the models that read the field, then its boreholes, then the places of readings.
A site's values depend only on the sites before it, so readings leave the samples as they are.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from solvers.core import field_sites, given_fields, value_at
from solvers.mechanics import Site
from studyrunner import _caps
from studyrunner.models import Model, substitute
from studyrunner.reading.sections._section import Draft
from studyrunner.spec import Observations

Sites = Mapping[str, tuple[Site, ...]]  # by the name of the field's parameter


def place_fields(draft: Draft) -> None:
    """Give every field its sites, in the models and their variants, and enter how many numbers it has."""
    if not draft.ground_is_read:
        return
    fields = given_fields({"ground": draft.parts["ground"]})
    given = {field["realisation"].tree: (path, field) for path, field in fields}
    if not given:
        return
    models = draft.parts["models"]
    observations = draft.parts.get("observations", Observations())
    variants = [
        probe.variant for each in observations.series for probe in each.probes.values() if probe.variant
    ]
    own, with_readings = {}, {}
    for name, (path, field) in given.items():
        boreholes = [row[:2] for row in field["data"]]
        own[name] = tuple(dict.fromkeys([*_sites_of(models, name), *boreholes]))
        with_readings[name] = tuple(dict.fromkeys([*own[name], *_sites_of(variants, name)]))
        if problem := _too_large(len(with_readings[name]), field["most_cells"]):
            draft.reader.error(path, problem)
            draft.reader.document.raise_errors()  # The checks that follow would build it.

    def numbers(sites: Sites) -> dict[str, int]:
        return {
            name: len(field["data"]) + len(sites[name]) * field["most_cells"]
            for name, (_, field) in given.items()
        }

    series = []
    for each in observations.series:
        probes = {
            name: replace(probe, variant=probe.variant and _placed(probe.variant, with_readings))
            for name, probe in each.probes.items()
        }
        series.append(replace(each, probes=probes))
    draft.parts.update(
        models=tuple(_placed(model, own) for model in models),
        fields=numbers(own),
        observations=replace(observations, series=tuple(series), fields=numbers(with_readings)),
    )


def _sites_of(models: Iterable[Model], name: str) -> list[Site]:
    return [site for model in models if name in model.reads for site in field_sites(model.inputs)]


def _too_large(sites: int, cells: int) -> str | None:
    if sites > _caps.FIELD_SITES:
        found = f"this field is needed at {sites:,} places"
        return f"{found}, and at most {_caps.FIELD_SITES:,} are possible; give fewer points"
    if sites * cells > _caps.FIELD_NUMBERS:
        return (
            f"this field has {cells:,} cells at each of {sites:,} places, which makes {sites * cells:,}, and "
            f"at most {_caps.FIELD_NUMBERS:,} are possible; give fewer points, a larger `cell` or a smaller "
            "`reach`"
        )
    return None


def _placed(model: Model, sites: Sites) -> Model:
    if not model.uses_ground or not model.reads & sites.keys():
        return model
    inputs: dict[str, Any] = substitute(model.inputs, lambda leaf: leaf)
    for path, field in given_fields(inputs):
        # A field that the model does not read has been held at its mean.
        if not isinstance(field["realisation"], float):
            value_at(inputs, path)["sites"] = sites[field["realisation"].tree]
    return replace(model, inputs=inputs)

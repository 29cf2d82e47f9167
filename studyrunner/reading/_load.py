"""From a study file, or a dict of the same shape, to a Study."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from studyrunner import _caps
from studyrunner._faults import Fault, InputError
from studyrunner.reading._checks import CHECKS
from studyrunner.reading._rules import CURRENT_RULES, EDITION, Rules
from studyrunner.reading.sections import SECTION_KEYS, Draft, read_sections
from studyrunner.reading.values import Document, Files, Reader, UnreadableFile, in_order, read_file
from studyrunner.spec import Study, fingerprint

StudyLike = str | os.PathLike[str] | Mapping[str, Any] | Study


def load_study(study: StudyLike, *, n: int | None = None, seed: int | None = None) -> Study:
    """Read and check a study. `n` and `seed` replace the study's own. Runs none of the user's code.

    Raises InputError with every fault found. Paths in a dict start at the current folder.
    """
    if isinstance(study, Study):
        if n is None and seed is None:
            return study
        n = study.sampling.n if n is None else n
        seed = study.sampling.seed if seed is None else seed
        again = _read(study.source, study.file, Files(None, study.files), n, seed)
        return replace(again, models=study.models)  # these know the folder of their files
    if isinstance(study, Mapping):
        return _read(_as_json(study), None, Files(Path()), n, seed)
    try:
        source = read_file(Path(study), _caps.FILE_BYTES)
    except UnreadableFile as error:
        raise InputError(str(error)) from None
    return _read(source, os.fspath(study), Files(Path(study).parent), n, seed)


def saved_study(
    source: bytes,
    file: str,
    files: Mapping[str, bytes],
    n: int,
    seed: int,
    *,
    edition: int = 1,
    ran_as: str | None = None,
) -> Study:
    """The study of a results folder, read by the `edition` of the rules that it ran with, and not judged.

    `ran_as` is the fingerprint in its manifest. Where today's reader finds errors and yet gives that very
    study, they are overruled. Otherwise the copy is damaged, and they are raised as an InputError.
    """
    if edition > EDITION:
        raise InputError(Fault("this study was saved by a later version; upgrade studyrunner", file))
    document = Document(source, file, Rules(edition, is_saved=True))
    try:
        draft = _drafted(document, Files(None, files), n, seed)
        study = _finished(draft, _assembled(draft, source))
        if not document.set_aside or fingerprint(study) == ran_as:
            return study
    except Exception:
        # Reading past an error can stumble anywhere, and that error is then the cause to report.
        if not document.set_aside:
            raise
    raise InputError(in_order([*document.set_aside, *document.errors]))


def _as_json(study: Mapping[str, Any]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping | os.PathLike):
            return dict(value) if isinstance(value, Mapping) else os.fspath(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        advice = "name it as 'file.py:function'" if callable(value) else "use numbers, text, lists and dicts"
        raise TypeError(f"found a {type(value).__name__}; {advice}")

    try:
        text = json.dumps(study, default=plain, ensure_ascii=False, indent=1)
        return re.sub(r"\n {3,}", " ", text).encode()  # a line for each entry of a section
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"the study is not plain data: {error}") from None


def _read(source: bytes, file: str | None, files: Files, n: int | None, seed: int | None) -> Study:
    document = Document(source, file, CURRENT_RULES)
    draft = _drafted(document, files, n, seed)
    study = _assembled(draft, source)
    for check in CHECKS:
        check(draft, study)
    return _finished(draft, study)


def _drafted(document: Document, files: Files, n: int | None, seed: int | None) -> Draft:
    reader = Reader(document, files)
    typed = reader.mapping(document.data, (), SECTION_KEYS, ["models"])
    if typed is None:
        raise InputError(document.errors)
    given = {key: value for key, value in typed.items() if value is not None or key == "models"}
    draft = Draft(reader, given, {"n": n, "seed": seed})
    read_sections(draft)
    return draft


def _assembled(draft: Draft, source: bytes) -> Study:
    """The study as far as it could be read, so that the checks can add their faults to the others."""
    document = draft.reader.document
    study = Study(
        warnings=(),
        source=source,
        file=document.file,
        places={key: document.fault((key,), "") for key in SECTION_KEYS},
        files=draft.reader.files.contents,
        parameters={},
        **draft.parts,
    )
    if document.errors:  # the correlations may be ones that cannot be sampled
        return replace(study, correlation=None)
    return study


def _finished(draft: Draft, study: Study) -> Study:
    document = draft.reader.document
    document.raise_errors()
    parameters = draft.value_reader.parameters.described()
    observations = study.observations
    own = {name: parameters.pop(name) for name in [*observations.uncertain, *observations.fixed]}
    study = replace(study, observations=replace(observations, parameters=own))
    return replace(study, parameters=parameters, warnings=tuple(in_order(document.warnings)))

"""`manifest.json`, and the files that it vouches for: the saved study and the tables."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from importlib.metadata import PackageNotFoundError, distribution
from typing import Any, Literal

from studyrunner._faults import Doubt, Fault, InputError
from studyrunner._version import __version__
from studyrunner.models import ModelOutput, Outputs
from studyrunner.reading import saved_study
from studyrunner.spec import Study
from studyrunner.store._backends import DamagedFile
from studyrunner.store._folder import Folder
from studyrunner.store._packing import file_checksum
from studyrunner.store._parts import listed_parts
from studyrunner.store._places import (
    FAILED,
    MANIFEST,
    REPORT,
    ROW_TABLES,
    SPARE_MANIFEST,
    STUDY,
    STUDY_FILES,
    UPDATED,
)

FORMAT = 3

Manifest = dict[str, Any]

_ALWAYS_THERE = {"state", "name", "fingerprint", "n", "seed", "counts", "models", "files", "warnings"}

_FIELDS = [field.name for field in fields(Doubt)]


def read_manifest(folder: Folder) -> Manifest | None:
    """The folder's manifest, or None if it has none or another program's. A later format is refused.

    One that is damaged or missing is taken from its spare copy.
    """
    return _manifest_in(folder, MANIFEST) or _manifest_in(folder, SPARE_MANIFEST)


def _manifest_in(folder: Folder, name: str) -> Manifest | None:
    try:
        manifest = json.loads(folder.read(name) or b"")
    except ValueError:
        return None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        return None
    if not isinstance(manifest.get("versions"), dict) or "studyrunner" not in manifest["versions"]:
        return None
    if manifest["format"] > FORMAT:
        message = f"these results have format {manifest['format']}, and this version reads up to {FORMAT}"
        raise InputError(Fault(f"{message}; upgrade studyrunner", folder.shown))
    if not manifest.keys() >= _ALWAYS_THERE:
        return None
    return manifest


def required_manifest(folder: Folder) -> Manifest:
    """The folder's manifest. A folder without one is an InputError."""
    manifest = read_manifest(folder)
    if manifest is None and holds_results(folder):
        raise folder.damaged(MANIFEST, "is damaged or missing")
    if manifest is None:
        raise InputError(
            Fault(f"found no {MANIFEST} of a study; name the folder given to `run --out`", folder.shown)
        )
    return manifest


def holds_results(folder: Folder) -> bool:
    """Whether the folder has a saved study and its samples, whatever became of its manifest."""
    return STUDY in folder.sizes() and bool(listed_parts(folder, "samples"))


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    content = json.dumps(manifest, indent=1, ensure_ascii=False).encode() + b"\n"
    folder.write(SPARE_MANIFEST, content)
    folder.write(MANIFEST, content)
    folder.sync("")


def versions() -> dict[str, str]:
    libraries = {}
    for name in ("numpy", "scipy", "pyarrow", "distributed", "SALib", "numba", "scikit-learn"):
        with suppress(PackageNotFoundError):  # A checkout installs some only when a study needs them.
            libraries[name] = _version_of(name)
    return {"studyrunner": __version__, "python": platform.python_version(), **libraries}


def _version_of(library: str) -> str:
    """What `importlib.metadata.version` gives. That would parse the library's whole licence and manual."""
    installed = distribution(library)
    found = re.search(r"^Version: *(\S+)", installed.read_text("METADATA") or "", re.MULTILINE)
    return found[1] if found else installed.version


def saved_names(study: Study) -> dict[str, str]:
    """Where the copy of each of a study's files lies. Their own paths may lead out of any folder."""
    names = {}
    for name in study.files:
        digest = hashlib.sha256(name.encode()).hexdigest()[:8]
        plain = re.sub(r"[^\w.]", "_", os.path.basename(name))[-80:]
        names[name] = f"{STUDY_FILES}/{digest}-{plain}"
    return names


def save_study(folder: Folder, study: Study) -> None:
    """Copy the study file, and every file that it names, into the folder."""
    for name, saved in saved_names(study).items():
        folder.write(saved, study.files[name])
    folder.write(STUDY, study.source)


def holds_study(folder: Folder, study: Study) -> bool:
    """Whether the study that is saved in the folder is this one, to the letter."""
    expected = {STUDY: study.source} | {
        saved: study.files[name] for name, saved in saved_names(study).items()
    }
    return list(folder.read_many(list(expected))) == list(expected.values())


def study_files(manifest: Manifest) -> list[str]:
    return [STUDY, *manifest["files"].values()]


def open_study(folder: Folder, manifest: Manifest, opened: Mapping[str, Any] | None = None) -> Study:
    """The study that is saved in the folder, with the n and seed that it was run with.

    `opened` has its files, if they were opened with the manifest.
    """

    def read(name: str) -> bytes:
        file = checked_file(
            folder, manifest, name, opened[name] if opened else next(folder.open_many([name]))
        )
        return bytes(file.read_at(file.size(), 0))

    files = manifest["files"]
    if manifest["state"] != "complete":  # A kill may have come before an edited study's files were saved.
        present = {f"{STUDY_FILES}/{name}" for name in folder.sizes(STUDY_FILES)}
        files = {name: saved for name, saved in files.items() if saved in present}
    return saved_study(
        read(STUDY),
        f"{folder.shown}/{STUDY}",
        {name: read(saved) for name, saved in files.items()},
        manifest["n"],
        manifest["seed"],
        edition=manifest.get("edition", 1),
        ran_as=manifest["fingerprint"],
    )


def checked_file(folder: Folder, manifest: Manifest, name: str, file: Any) -> Any:
    """One of `Folder.open_many`, unless that is a DamagedFile by the manifest's checksum."""
    if file is None:
        raise folder.damaged(name, "is missing")
    expected = manifest.get("checksums", {}).get(name)
    if expected and file_checksum(file) != expected:
        raise folder.damaged(name)
    return file


def layout_in(manifest: Manifest) -> dict[str, Outputs]:
    """The outputs of each model that has shown them."""
    return {
        model: {name: ModelOutput(each["unit"], each["entries"]) for name, each in entry["outputs"].items()}
        for model, entry in manifest["models"].items()
        if entry["outputs"]
    }


def outputs_entry(outputs: Outputs) -> dict[str, Any]:
    """A model's outputs as the manifest has them."""
    return {name: {"unit": output.unit, "entries": output.width} for name, output in outputs.items()}


def doubt_entries(warnings: Sequence[Doubt], notes: Sequence[Doubt]) -> dict[str, Any]:
    """The manifest's `warnings` and `notes`, which are texts, and `doubts`, which has both as data."""
    doubts = [{"kind": "warning", **asdict(doubt)} for doubt in warnings]
    doubts += [{"kind": "note", **asdict(doubt)} for doubt in notes]
    return {"warnings": list(map(str, warnings)), "notes": list(map(str, notes)), "doubts": doubts}


def doubts_in(manifest: Manifest, kind: Literal["warning", "note"]) -> list[Doubt]:
    """The manifest's warnings or its notes."""
    return [
        Doubt(**{name: entry[name] for name in _FIELDS if name in entry})
        for entry in manifest["doubts"]
        if entry["kind"] == kind
    ]


def final_checksums(folder: Folder, study: Study) -> dict[str, str]:
    """The checksums of the saved study, and of every Parquet file but those of the parts."""
    names = [STUDY, *saved_names(study).values()]
    names += [f"{UPDATED}/samples/{file}" for file in folder.sizes(f"{UPDATED}/samples")]
    for name in folder.sizes():
        if name.endswith(".parquet"):
            names.append(name)
        elif "." not in name and name not in (FAILED, *ROW_TABLES):
            names += [f"{name}/{file}" for file in folder.sizes(name) if file.endswith(".parquet")]
    files = zip(names, folder.open_many(names), strict=True)
    return {name: file_checksum(file) for name, file in files if file is not None}


def damaged_final_files(folder: Folder, manifest: Manifest) -> list[str]:
    """The files of a complete study, other than its parts, that are missing or not as they were written."""
    damaged = []
    if _manifest_in(folder, MANIFEST) is None:
        damaged.append(MANIFEST)
    if manifest["format"] > 1 and _manifest_in(folder, SPARE_MANIFEST) is None:
        damaged.append(SPARE_MANIFEST)
    names = list(manifest["checksums"])
    for name, opened in zip(names, folder.open_many(names), strict=True):
        try:
            checked_file(folder, manifest, name, opened)
            if not manifest["checksums"][name] and name.endswith(".parquet"):
                with folder.parquet(name) as file:
                    file.read()
        except DamagedFile:
            damaged.append(name)
    return damaged


def has_whole_report(folder: Folder) -> bool:
    page = folder.read(REPORT) or b""
    return page.rstrip().endswith(b"</html>") and b"\0" not in page

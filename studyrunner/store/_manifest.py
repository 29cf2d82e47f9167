"""`manifest.json`, and the study that is saved beside it."""

import hashlib
import json
import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from typing import Any

from studyrunner._faults import Fault, InputError
from studyrunner._version import __version__
from studyrunner.models import ModelOutput, Outputs
from studyrunner.reading import saved_study
from studyrunner.spec import Study
from studyrunner.store._folder import Folder
from studyrunner.store._packing import checksum
from studyrunner.store._parts import listed_parts
from studyrunner.store._places import MANIFEST, SPARE_MANIFEST, STUDY, STUDY_FILES

FORMAT = 2

Manifest = dict[str, Any]

_ALWAYS_THERE = {"state", "name", "fingerprint", "n", "seed", "counts", "models", "files", "warnings"}


def read_manifest(folder: Folder) -> Manifest | None:
    """The folder's manifest, or None if it has none or another program's. A later format is refused.

    One that is damaged or missing is taken from its spare copy.
    """
    return _manifest_in(folder, MANIFEST) or _manifest_in(folder, SPARE_MANIFEST)


def damaged_manifests(folder: Folder, manifest: Manifest) -> list[str]:
    """Which of the manifest's files cannot be read. Format 1 had no spare copy."""
    names = [MANIFEST]
    if manifest["format"] > 1:
        names.append(SPARE_MANIFEST)
    return [name for name in names if _manifest_in(folder, name) is None]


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


def open_study(folder: Folder, manifest: Manifest) -> Study:
    """The study that is saved in the folder, with the n and seed that it was run with."""
    files = {name: _saved_file(folder, manifest, saved) for name, saved in manifest["files"].items()}
    return saved_study(
        _saved_file(folder, manifest, STUDY),
        f"{folder.shown}/{STUDY}",
        files,
        manifest["n"],
        manifest["seed"],
        edition=manifest.get("edition", 1),
        ran_as=manifest["fingerprint"],
    )


def _saved_file(folder: Folder, manifest: Manifest, name: str) -> bytes:
    content = folder.read(name)
    if content is None:
        raise folder.damaged(name, "is missing")
    expected = manifest.get("checksums", {}).get(name)
    if expected and checksum(content) != expected:
        raise folder.damaged(name)
    return content


def outputs_entry(outputs: Outputs) -> dict[str, Any]:
    """A model's outputs as the manifest has them."""
    return {name: {"unit": output.unit, "entries": output.width} for name, output in outputs.items()}


def outputs_in(description: dict[str, Any]) -> dict[str, ModelOutput]:
    """The reverse of `outputs_entry`."""
    return {name: ModelOutput(entry["unit"], entry["entries"]) for name, entry in description.items()}

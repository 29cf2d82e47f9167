"""What there is to start from: the methods that `methods` prints, and the examples that `init` offers."""

import os
import re
import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path

from solvers.methods import METHODS, input_table, load_table, output_table
from studyrunner._faults import InputError
from studyrunner._words import suggestion
from studyrunner.reading import USER_MODELS

_OWN = {"python": "Your own Python function", "command": "Your own program, such as a finite-element solver"}

STUDY_FILE = "study.yaml"


def methods_text(name: str | None) -> str:
    """The inputs, outputs and assumptions of one method; without a name, a line for each method."""
    summaries = {key: method.summary for key, method in METHODS.items()} | _OWN
    if name is None:
        hint = "`studyrunner methods NAME` gives inputs and outputs."
        return "\n".join([*_listing(list(summaries.items())), "", hint])
    name = name.lower()
    if name not in summaries:
        raise InputError(f"there is no method '{name}'; {suggestion(name, summaries)}")
    describe = _built_in_lines if name in METHODS else _own_model_lines
    return "\n".join([*_wrapped(f"{name}: {summaries[name]}", ""), *describe(name)])


def _own_model_lines(name: str) -> list[str]:
    rows = [(key, field.meaning) for key, field in USER_MODELS[name].items()]
    rows.append(("inputs", "Its inputs by name; they arrive in base units"))
    rows.append(("outputs", "Its outputs' names and units"))
    if name == "python":
        rows.append(("vectorized", "false if it takes one sample at a time"))
    return ["", *_listing(rows)]


def _built_in_lines(name: str) -> list[str]:
    method = METHODS[name]
    tables = {
        "Inputs": input_table(method.inputs),
        "Loads": load_table(),
        "Layer properties": input_table(method.layer_properties),
        "Outputs": output_table(method.outputs),
    }
    if "loads" not in method.inputs:
        del tables["Loads"]
    lines = []
    for title, (header, rows) in tables.items():
        if rows:
            lines += ["", title, *_listing([(row[0], _details(header, row)) for row in rows])]
    lines += ["", "Assumptions"]
    for assumption in method.assumptions:
        lines += _wrapped(f"  - {assumption}", "    ")
    return [*lines, "", *_wrapped(f"Source: {method.source}", "  ")]


def _details(header: Sequence[str], row: Sequence[str]) -> str:
    """A row's meaning, then its other cells under their headings."""
    others = [f"{title}: {cell}" for title, cell in zip(header[2:], row[2:], strict=True) if cell]
    return "; ".join([row[1], *others])


def _listing(rows: list[tuple[str, str]]) -> list[str]:
    width = max(len(name) for name, _ in rows)
    return [line for name, text in rows for line in _wrapped(f"  {name:{width}}  {text}", " " * (width + 4))]


def _wrapped(text: str, indent: str) -> list[str]:
    columns = shutil.get_terminal_size((110, 24)).columns
    return textwrap.wrap(text, max(min(columns, 120), 70), subsequent_indent=indent)


def examples() -> dict[str, Path]:
    """The examples' files, by name."""
    package = Path(__file__).parent.parent
    folder = package / "configs"
    if not folder.is_dir():  # in a checkout they lie beside the package
        folder = package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def listing() -> str:
    """A line for each example, with the comment that its file opens with."""
    known = examples()
    width = max(map(len, known), default=0)
    lines = []
    for name, path in known.items():
        comment = path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        lines.append(f"  {name:{width}}  {comment}")
    return "\n".join(lines)


def write_example(name: str) -> list[str]:
    """Copy an example to study.yaml in the working folder, with the data files that it names.

    Gives the names of the files. None is written if one would replace another.
    """
    known = examples()
    name = name.lower().removesuffix(".yaml")
    if name not in known:
        raise InputError(f"there is no example '{name}'; {suggestion(name, known)}\n{listing()}")
    study = known[name].read_bytes()
    words = set(re.findall(r"[\w.-]+\.\w+", study.decode()))
    contents = {STUDY_FILE: study}
    for path in sorted(known[name].parent.iterdir()):
        if path.name in words and path.suffix != ".yaml":
            contents[path.name] = path.read_bytes()
    missing = []
    for file, content in contents.items():
        if not os.path.lexists(file):
            missing.append(file)
        elif file == STUDY_FILE or not os.path.isfile(file) or Path(file).read_bytes() != content:
            raise InputError(f"{file} exists already; rename it, or run this in another folder")
    for file in missing:
        with open(file, "xb") as copy:
            copy.write(contents[file])
    return list(contents)

"""The example studies that `init` offers."""

from pathlib import Path

from studyrunner._faults import InputError
from studyrunner._words import suggestion

STUDY_FILE = "study.yaml"


def examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = (
        package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    )  # in a checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def listing() -> str:
    first_lines = {
        name: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for name, path in examples().items()
    }
    return "\n".join(f"  {name:{max(map(len, first_lines))}}  {line}" for name, line in first_lines.items())


def write_example(name: str) -> None:
    known = examples()
    name = name.lower().removesuffix(".yaml")
    if name not in known:
        raise InputError(f"there is no example '{name}'; {suggestion(name, known)}\n{listing()}")
    try:
        with open(STUDY_FILE, "xb") as file:
            file.write(known[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{STUDY_FILE} exists already; rename it, or run this in another folder") from None

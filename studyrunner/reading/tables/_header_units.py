"""Units as the headers of tables give them, which is more freely than a study may."""

import re

from studyrunner.spec.quantities import Unit, parse_unit

_COUNT = re.compile(
    r"(?:blows?|bl\.?)(?: ?(?:/|per) ?[0-9.,]* ?(?:[mc]?m|ft|foot))?|bpf|no\.?|nr\.?|count", re.I
)
_DATUM = re.compile(r"(m|ft) ?(?:b\.?g\.?[ls]\.?|a?\.?o\.?d\.?|a\.?s\.?l\.?|nap|ahd|-mv|below .*)", re.I)
_SUFFIX = re.compile(r"(?: in |[ _/])+")
# As the end of a name these are subscripts more often than units: c_h, e_min, E_d, q_t.
_SUBSCRIPTS = {"a", "d", "g", "h", "s", "t", "N", "in", "min", "sec", "ms", "bar", "rad", "lb", "tf", "foot"}
_BY_LOWER_CASE = {unit.lower(): unit for unit in ("kPa", "MPa", "GPa", "kN", "MN")}


def column_unit(text: str) -> tuple[Unit, str] | None:
    """A column's unit and its plain spelling, or None for a count such as blows. Raises ValueError."""
    if _COUNT.fullmatch(text):
        return None
    if datum := _DATUM.fullmatch(text):
        text = datum[1].lower()
    return parse_unit(text), text


def is_unit(text: str) -> bool:
    """Whether a text is a unit or a count, in any letter case."""
    try:
        column_unit(with_usual_case(text))
    except ValueError:
        return False
    return bool(re.search(r"[^\W\d]|[%‰°]", text))


def with_usual_case(unit: str) -> str:
    """A unit with its kPa, MPa, kN and MN spelt so. No soil test is in millipascals."""
    return re.sub(r"[A-Za-z]+", lambda word: _BY_LOWER_CASE.get(word[0].lower(), word[0]), unit)


def unit_in_name(name: str) -> tuple[str, str | None]:
    """A name such as E/MPa, E_MPa or E in MPa as its stem and unit. Any other is its own stem."""
    for joint in list(_SUFFIX.finditer(name, 1))[-4:]:
        unit = with_usual_case(name[joint.end() :].replace("_per_", "/").replace("_", "/"))
        if not _SUBSCRIPTS.issuperset(unit.split("/")) and is_unit(unit):
            return name[: joint.start()], unit
    return name, None

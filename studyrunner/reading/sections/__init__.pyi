from ._field_sites import place_fields
from ._fields import GROUND_WITH_FIELDS
from ._list import SECTIONS
from ._models import study_path
from ._parameters import value_schema
from ._schemas import Schema, object_schema
from ._section import Draft

__all__ = [
    "GROUND_WITH_FIELDS",
    "SECTIONS",
    "Draft",
    "Schema",
    "object_schema",
    "place_fields",
    "study_path",
    "value_schema",
]

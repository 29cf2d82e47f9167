from ._ground import GROUND_WITH_FIELDS
from ._list import read_sections, study_schema
from ._models import study_path
from ._section import SECTION_KEYS, Draft
from ._user_models import USER_MODELS

__all__ = [
    "GROUND_WITH_FIELDS",
    "SECTION_KEYS",
    "USER_MODELS",
    "Draft",
    "read_sections",
    "study_path",
    "study_schema",
]

from ._format import USER_MODELS
from ._load import StudyLike, load_study, saved_study
from ._rules import EDITION
from ._schema import study_schema

__all__ = ["EDITION", "USER_MODELS", "StudyLike", "load_study", "saved_study", "study_schema"]

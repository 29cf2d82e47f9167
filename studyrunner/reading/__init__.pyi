from ._load import StudyLike, load_study, saved_study
from ._rules import EDITION
from .sections import USER_MODELS, study_schema

__all__ = ["EDITION", "USER_MODELS", "StudyLike", "load_study", "saved_study", "study_schema"]

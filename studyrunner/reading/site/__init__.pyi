from ._site import Hole, Site, Sounding, Stratum, TestSet, read_site
from ._starter import starter_text

__all__ = ["Hole", "Site", "Sounding", "Stratum", "TestSet", "read_site", "starter_text"]

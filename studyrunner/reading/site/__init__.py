"""What a site file holds, and a `ground` to start a study of it."""

from studyrunner.reading.site._contents import Hole, Site, Sounding, TestSet, read_site
from studyrunner.reading.site._starter import starter_text

__all__ = ["Hole", "Site", "Sounding", "TestSet", "read_site", "starter_text"]

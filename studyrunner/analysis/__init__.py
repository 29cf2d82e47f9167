"""From runs to statistics. Private: the public API is in `studyrunner`."""

"""The commands. Private: the public API is in `studyrunner`."""

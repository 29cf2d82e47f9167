"""The results folder. Private: the public API is in `studyrunner`."""

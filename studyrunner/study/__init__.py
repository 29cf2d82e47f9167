"""From a study file to a checked Study. Private: the public API is in `studyrunner`."""

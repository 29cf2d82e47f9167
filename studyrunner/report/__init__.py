"""From results to plots and a page. Private: the public API is in `studyrunner`."""

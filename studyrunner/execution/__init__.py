"""Running models, here or on dask. Private: the public API is in `studyrunner`."""

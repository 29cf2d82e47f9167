"""From a study and a range of rows to inputs. Private: the public API is in `studyrunner`."""

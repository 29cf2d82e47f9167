"""What lies where in a results folder. These names are part of the saved format."""

MANIFEST = "manifest.json"
STUDY = "study.yaml"
STUDY_FILES = "files"
REPORT = "report.html"
FAILED = "failed"
TRAINING = "training"
UPDATED = "updated"
ROW_TABLES = ("samples", "runs", "timings")  # each a folder, with a Parquet file for each part

# This is ours alone. The underscore makes Spark and pyarrow pass over it.
WORK = "_work"
SCRATCH = f"{WORK}/scratch"
LOCKS = f"{WORK}/claims"
SPARE_MANIFEST = f"{WORK}/manifest.json"
RECORDS = f"{WORK}/chunks"  # each part's sums and checksums
LISTS = f"{WORK}/lists"  # what each part's runs gave beyond its rows
KEPT_RUNS = f"{WORK}/runs"  # of users' models, by program
EARLIER = f"{WORK}/earlier"  # parts that were set aside, each lot with the study that made it
ANSWERS = f"{WORK}/answers"

PART_FILES = (RECORDS, *ROW_TABLES, LISTS)  # the folders in which a part may have a file

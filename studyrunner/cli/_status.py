"""What `status` prints."""

from collections import Counter

from studyrunner._progress import progress_text
from studyrunner.estimators import add_reasons
from studyrunner.store import (
    TRAINING,
    Folder,
    column_name,
    finished_chunks,
    live_driver,
    required_manifest,
    sound_rows,
)


def status_text(folder: Folder) -> str:
    """How far the study in a folder has come, and why any of its runs failed."""
    manifest = required_manifest(folder)
    counts = manifest["counts"]
    state = manifest["state"]
    failures = {name: Counter[str](entry["failures"]) for name, entry in manifest["models"].items()}
    hosts: Counter[str] = Counter()
    for entry in manifest["models"].values():
        hosts.update(entry.get("failures_by_host", {}))
    runs = counts["runs"]
    samples = counts["samples"]
    driver = None
    if state != "complete":  # the manifest is written seldom, and not at all by a driver that is killed
        driver = live_driver(folder)
        state = "running" if driver else "interrupted; the same `run` command continues it"
        runs = samples = 0
        failures = {name: Counter() for name in failures}
        hosts.clear()
        for chunk, record in finished_chunks(folder):
            samples += chunk.rows
            for name, totals in record["models"].items():
                runs += totals["runs"]
                add_reasons(failures[name], totals["failures"])
                hosts.update(totals.get("failed_hosts", {}))
    _add_real_runs(folder, failures, hosts)
    if (manifest.get("abandoned") or manifest.get("unproven")) and not driver:
        state = "interrupted by a fault in the study or its model; correct that and run it again"
    lines = [
        f"{manifest['name']}: {state}",
        f"{samples:,} of {counts['planned_samples']:,} samples",
        progress_text(runs, counts["planned_runs"], (driver or {}).get("rate", 0)),
        f"{sum(reasons.total() for reasons in failures.values()):,} failed runs",
    ]
    lines += [
        f"  {name}: {count:,} × {why}"
        for name, reasons in failures.items()
        for why, count in reasons.most_common()
    ]
    if hosts:
        lines += ["Failed runs by host:", *(f"  {host}: {count:,}" for host, count in hosts.most_common())]
    return "\n".join(lines)


def _add_real_runs(folder: Folder, failures: dict[str, Counter[str]], hosts: Counter[str]) -> None:
    """Count the failures among the real runs of surrogates and active searches, which are in no sample."""
    for name in folder.sizes(TRAINING):
        rows = sound_rows(folder, f"{TRAINING}/{name}")
        for model, reasons in failures.items():
            if rows and (status := column_name(model, "status")) in rows.column_names:
                add_reasons(reasons, Counter(each for each in rows[status].to_pylist() if each != "ok"))
        if timings := sound_rows(folder, f"timings/training-{name}"):
            hosts.update(row["host"] for row in timings.to_pylist() if row["host"] and row["status"] != "ok")

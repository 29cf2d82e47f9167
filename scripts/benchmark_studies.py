"""Time whole processes: against the peers, as n grows, with more workers, and at start-up."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

import studyrunner

HERE = Path(__file__).parent
CONFIGS = HERE.parent / "configs"
UNIT = {"distribution": "uniform", "min": 0, "max": 1}
REPEATS = 3
G_STUDIES = ((17, 1), (20, 1), (14, 101))  # the power of two that n is, and the number of outputs
LOOPBACK: dict[str, Any] = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


@dataclass(frozen=True)
class Measured:
    seconds: float
    processor_seconds: float
    megabytes: float
    printed: str

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s {self.processor_seconds:6.2f} s of processor {self.megabytes:6.0f} MB"


def measure(*command: object) -> Measured:
    """Wall time, processor time, and the peak of resident memory summed over the process and its children."""
    peak, ended = 0, threading.Event()

    def watch(process: psutil.Process) -> None:
        nonlocal peak
        family, looks = [process], 0
        while not ended.wait(0.05 if looks < 200 else 0.5):  # looking takes time from busy cores
            with suppress(psutil.Error):
                if (looks := looks + 1) % 5 == 1:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))

    began, processor = time.perf_counter(), _childrens_processor_time()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        threading.Thread(target=watch, args=[psutil.Process(process.pid)], daemon=True).start()
        printed, complained = process.communicate()
    ended.set()
    if process.returncode:
        sys.exit(f"{command} failed:\n{complained}")
    return Measured(time.perf_counter() - began, _childrens_processor_time() - processor, peak / 1e6, printed)


def _childrens_processor_time() -> float:
    times = os.times()
    return times.children_user + times.children_system


def ours(study: Path, out: Path, *options: object, repeats: int = REPEATS) -> Measured:
    """The median of a few runs."""
    runs = []
    for _ in range(repeats):
        shutil.rmtree(out, ignore_errors=True)
        runs.append(measure(HERE / "studyrunner", "run", study, "--out", out, *options))
    return median(runs)


def median(runs: list[Measured]) -> Measured:
    return sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]


def write_study(folder: Path, function: str, parameters: int, **more: Any) -> Path:
    names = [f"x{i}" for i in range(parameters)]
    model = {"method": "python", "function": function, "inputs": dict(zip(names, names, strict=True))}
    (folder / "study.json").write_text(
        json.dumps({"parameters": dict.fromkeys(names, UNIT), "models": {"m": model | more}})
    )
    return folder / "study.json"


def g_study(folder: Path, outputs: int = 1) -> Path:
    return write_study(folder, f"{HERE}/benchmark_peers.py:{'one' if outputs == 1 else 'many'}", 8)


def small(folder: Path) -> None:
    """Two small studies with --no-report, against importing NumPy, Arrow and SciPy."""
    imports = [sys.executable, "-c", "import numpy, pyarrow.parquet, scipy.special"]
    most = {"k_inf_sweep": 2, "tunnel": 4}  # times the imports
    runs: dict[str, list[Measured]] = {name: [] for name in ("imports", *most)}
    for _ in range(7):  # in turn, so that a change in the machine's load falls on all alike
        runs["imports"].append(measure(*imports))
        for name in most:
            runs[name].append(ours(CONFIGS / f"{name}.yaml", folder / "out", "--no-report", repeats=1))
    least = median(runs["imports"])
    print(f"{'the imports':14}{least}")
    for name, target in most.items():
        own = median(runs[name])
        print(f"{name:14}{own}  {own.seconds / least.seconds:.2f} x the imports (target: at most {target})")


def peers(folder: Path) -> None:
    """The g-function against SALib and OpenTURNS, with their intervals off but for the first study."""
    for power, outputs in G_STUDIES:
        _against_peers(folder, power, outputs, with_intervals=False)
    _against_peers(folder, *G_STUDIES[0], with_intervals=True)


def bootstrap(folder: Path) -> None:
    """The other two studies against the peers with their intervals on (about 7 minutes)."""
    for power, outputs in G_STUDIES[1:]:
        _against_peers(folder, power, outputs, with_intervals=True)


def _against_peers(folder: Path, power: int, outputs: int, *, with_intervals: bool) -> None:
    """Where the peers give intervals we write the report too. Our own intervals are always on."""
    intervals, report = ("on", "--report") if with_intervals else ("off", "--no-report")
    own = ours(g_study(folder, outputs), folder / "out", "--n", 2**power, report)
    table = studyrunner.open_results(folder / "out").sensitivity
    table = table[table.point.fillna(0) == 0]
    found = [table[table["index"] == index].value for index in ("S1", "ST")]
    print(f"n = 2^{power}, {outputs} output(s)\n  {f'studyrunner {report}':26}{own}")
    for peer in ("SALib", "OpenTURNS"):
        command = [sys.executable, HERE / "benchmark_peers.py", peer, 2**power, outputs, intervals]
        theirs = measure(*command)
        if theirs.seconds < 2 * own.seconds:  # A close race is not left to one run.
            theirs = median([theirs, measure(*command), measure(*command)])
        difference = np.abs(np.array(json.loads(theirs.printed)) - found).max()
        ratios = f"{theirs.seconds / own.seconds:5.2f} x our time"
        ratios += f", {theirs.megabytes / own.megabytes:4.1f} x our memory"
        print(f"  {f'{peer}, intervals {intervals}':26}{theirs}  {ratios}, indices within {difference:.0e}")
        if not difference < 0.01:
            sys.exit("The answers do not agree.")


def growth(folder: Path) -> None:
    """Time and memory as n grows: by default, and with a worker for each core from the start."""
    cores = len(psutil.Process().cpu_affinity())
    for power in (18, 20, 22):
        for options in ([], ["--workers", str(cores)]):
            own = ours(g_study(folder), folder / "out", "--n", 2**power, *options, repeats=1)
            print(f"n = 2^{power} {' '.join(options):12}{own}")


def edit(folder: Path) -> None:
    """A new limit on 2^14 samples of a 101-point profile, against `report`."""
    study = g_study(folder, 101)
    limited = folder / "limited.json"
    limits = [{"output": "value", "at": 50, "max": 1}]
    limited.write_text(json.dumps(json.loads(study.read_text()) | {"limits": limits}))
    reports, edits = [], []
    for _ in range(REPEATS):
        ours(study, folder / "out", "--n", 2**14, repeats=1)
        reports.append(measure(HERE / "studyrunner", "report", folder / "out"))
        edits.append(measure(HERE / "studyrunner", "run", limited, "--out", folder / "out", "--n", 2**14))
    report, limit = median(reports), median(edits)
    print(
        f"report      {report}\na new limit {limit}  {limit.seconds / report.seconds:.2f} x (target: under 2)"
    )


def huge(folder: Path) -> None:
    """One study of over 10^8 runs (3 GB of disk)."""
    print(f"{10 * 2**24:,} runs  {ours(g_study(folder), folder / 'out', '--n', 2**24, repeats=1)}")


def workers(folder: Path) -> None:
    """One worker against two on a study of about a minute, and the solvers' share of a worker's time."""
    study, n = CONFIGS / "embankment.yaml", 2**19
    one, two = (ours(study, folder / "out", "--n", n, "--workers", count, repeats=1) for count in (1, 2))
    print(f"one worker {one}\ntwo        {two}\n{one.seconds / two.seconds:.2f} times as fast")
    print(f"the solver takes {_solver_share(study, folder):.0%} of a run's processor time")


def _solver_share(study: Path, out: Path) -> float:
    """The share of a whole run's processor time, the driver's included, that is spent in the solver."""
    from distributed import Client, LocalCluster

    from solvers.core import Method

    solving, run = 0.0, Method.run

    def timed(*arguments: Any, **options: Any) -> Any:
        nonlocal solving
        began = time.thread_time()
        solution = run(*arguments, **options)
        solving += time.thread_time() - began
        return solution

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        studyrunner.run(study, out / "warm", client=client, n=64, report=False, progress=False)
        with patch.object(Method, "run", timed):
            began = time.process_time()
            studyrunner.run(study, out / "timed", client=client, n=2**16, report=False, progress=False)
            return solving / (time.process_time() - began)


def busy(folder: Path) -> None:
    """How busy 64 threads are kept by a model that sleeps, and what a task costs the driver and scheduler."""
    from distributed import Client, LocalCluster

    from studyrunner.execution import ChunkSizer

    seconds, n, threads = 0.25, 4096, 64
    (folder / "sleep.py").write_text(
        f"import time\ndef f(x0, x1):\n    time.sleep({seconds})\n    return x0 + x1"
    )
    study = write_study(folder, "sleep.py:f", 2, vectorized=False)
    with (
        patch.dict(os.environ),  # dask sets MALLOC_TRIM_THRESHOLD_ there, which would slow the later parts
        LocalCluster(n_workers=4, threads_per_worker=threads // 4, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        studyrunner.run(study, folder / "warm", client=client, n=64, report=False, progress=False)
        began, processor = time.perf_counter(), time.process_time()
        with patch.object(ChunkSizer, "measure", autospec=True, side_effect=ChunkSizer.measure) as measured:
            results = studyrunner.run(
                study, folder / "busy", client=client, n=n, report=False, progress=False
            )
        wall, processor = time.perf_counter() - began, time.process_time() - processor
    tasks = measured.call_count
    print(
        f"{threads} threads were busy "
        f"{results.manifest['counts']['runs'] * seconds / threads / wall:.1%} of {wall:.0f} s"
    )
    print(f"driver and scheduler together took {1000 * processor / tasks:.1f} ms for each of {tasks:,} tasks")


def startup(folder: Path) -> None:
    """--help, check and solve, and each example whole."""
    tunnel = str(CONFIGS / "tunnel.yaml")
    for arguments in (["--help"], ["check", tunnel], ["solve", tunnel]):
        seconds = statistics.median(measure(HERE / "studyrunner", *arguments).seconds for _ in range(5))
        print(f"{arguments[0]:14}{seconds:5.2f} s")
    for study in sorted(CONFIGS.glob("*.yaml")):
        check = measure(HERE / "studyrunner", "check", study).seconds
        print(f"{study.stem:14}{ours(study, folder / 'out', repeats=1)}   check {check:.2f} s")


def solvers(folder: Path) -> None:
    """Each built-in solver against a scalar loop."""
    subprocess.run([sys.executable, HERE / "benchmark_solvers.py"], check=True)


def soft_soil(folder: Path) -> None:
    """A column of soft_soil against SciPy's BDF."""
    subprocess.run([sys.executable, HERE / "benchmark_soft_soil.py"], check=True)


def fits(folder: Path) -> None:
    """Surrogates from 128 runs against OpenTURNS' sparse chaos, and active learning."""
    subprocess.run([sys.executable, HERE / "benchmark_surrogates.py"], check=True)


def fields(folder: Path) -> None:
    """A random field's cost in a run, and its drawing against GSTools."""
    subprocess.run([sys.executable, HERE / "benchmark_fields.py"], check=True)


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {
        part.__name__: part
        for part in (
            startup,
            small,
            peers,
            bootstrap,
            growth,
            edit,
            huge,
            workers,
            busy,
            solvers,
            fits,
            fields,
            soft_soil,
        )
    }
    listing = "\n".join(f"  {name:10}{part.__doc__}" for name, part in parts.items())
    parser = argparse.ArgumentParser(
        "scripts/benchmark", epilog=f"parts:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - parts.keys():
        parser.error(f"unknown part: {', '.join(unknown)}")
    for name in chosen:
        print(f"\n== {parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(prefix="studyrunner-benchmark-") as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()

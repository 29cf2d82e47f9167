"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import gc
import json
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NoReturn

import click

from studyrunner._faults import Fault, InputError, RunError
from studyrunner._version import __version__
from studyrunner._words import printable
from studyrunner.cli import _report
from studyrunner.cli._report import results_folder

_MOST_FAULTS = 100
_INTERRUPTED = 130

_study_file = click.argument("study")
_sample_count = click.option("--n", type=click.IntRange(1), help="Number of samples, instead of the study's.")
_seed = click.option("--seed", type=click.IntRange(0), help="Seed, instead of the study's.")
_reuse = click.option(
    "--reuse",
    multiple=True,
    metavar="DIR",
    help="Take over this folder's runs at the same inputs. Repeatable.",
)


class _Commands(click.Group):
    """It lists the commands in the order of their use, and leaves Ctrl-C to `_exit_status`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"show_default": True})
@click.version_option(__version__, message="studyrunner %(version)s", help="Show the version.")
def app() -> None:
    """Probabilistic settlement assessment. Start with `init`, then `run study.yaml --out results`."""


@app.command()
@_study_file
@click.option(
    "--out", default="results", metavar="DIR", help="The results folder, or a URL such as s3://bucket/name."
)
@_sample_count
@_seed
@click.option(
    "--workers", type=click.IntRange(1, 1024), help="Processes here. Default: one for each core, if needed."
)
@click.option("--scheduler", metavar="ADDRESS", help="Use a running dask scheduler.")
@click.option("--scheduler-file", metavar="FILE", help="The same, by the file that it writes.")
@click.option("--cluster", metavar="FILE", help="Start the cluster that this file describes.")
@click.option("--tls-ca-file", metavar="FILE", help="A running cluster's certificate authority.")
@click.option("--tls-cert", metavar="FILE", help="Your certificate for it.")
@click.option("--tls-key", metavar="FILE", help="That certificate's key.")
@click.option("--report/--no-report", default=True, help="Write report.html.")
@_reuse
@click.option("--retry-failed", is_flag=True, help="Repeat the runs that failed, and no others.")
def run(
    study: str,
    out: str,
    n: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    scheduler_file: str | None,
    cluster: str | None,
    tls_ca_file: str | None,
    tls_cert: str | None,
    tls_key: str | None,
    report: bool,
    reuse: tuple[str, ...],
    retry_failed: bool,
) -> None:
    """Run a study, or resume, extend or edit the one in a folder."""
    from studyrunner._api import run_on
    from studyrunner._progress import Progress
    from studyrunner.execution import clusters
    from studyrunner.workflow import local_workers, spare_workers

    if sum(where is not None for where in (workers, scheduler, scheduler_file, cluster)) > 1:
        raise InputError("give only one of --workers, --scheduler, --scheduler-file and --cluster")
    if (tls_ca_file or tls_cert or tls_key) and not (scheduler or scheduler_file):
        raise InputError(
            "the --tls options belong with --scheduler; a cluster file has a `tls` key of its own"
        )
    if not out:
        raise InputError("--out is empty; give a folder")
    with ExitStack() as stack:
        progress = stack.enter_context(Progress(shown=True))
        if workers:
            # They start now, and import their libraries while the study is read.
            connect: clusters.Connect = stack.enter_context(local_workers(workers)).connect
        else:
            connect = spare_workers(is_quiet=True)
        from studyrunner.reading import load_study

        checked = load_study(study, n=n, seed=seed)
        if workers or scheduler or scheduler_file or cluster:
            clusters.quiet_dask()
        else:
            from studyrunner.execution import keep_freed_memory

            keep_freed_memory()  # This process may run the models itself.
        if scheduler_file:
            scheduler = clusters.scheduler_in(scheduler_file, progress.say)
        if cluster:
            connect = partial(clusters.jobqueue_cluster, clusters.read_cluster_file(cluster))
        elif scheduler:
            certificates = clusters.Certificates(tls_ca_file, tls_cert, tls_key)
            connect = partial(clusters.running_cluster, scheduler, certificates)
        results = run_on(
            connect, checked, out, report=report, progress=progress, retry_failed=retry_failed, reuse=reuse
        )
    from studyrunner.report import findings
    from studyrunner.store import Folder

    print(findings(results))
    hint = " (open report.html there)" if report else ""
    _say(f"Results: {Folder(out).shown}{hint}")


@app.command()
@_study_file
@_sample_count
@_seed
@click.option("--out", metavar="DIR", help="Say what `run` would keep and make in this folder.")
@_reuse
def check(study: str, n: int | None, seed: int | None, out: str | None, reuse: tuple[str, ...]) -> None:
    """Show a study's errors, parameters and number of runs."""
    from studyrunner.cli._check import description
    from studyrunner.reading import load_study
    from studyrunner.workflow import check_room

    if out == "" or (reuse and not out):
        raise InputError("give --out, with the folder that `run` would write to")
    checked = load_study(study, n=n, seed=seed)
    _complain("warning", checked.warnings)
    check_room(checked)
    _say(description(checked))
    if out:
        from studyrunner.store import Folder
        from studyrunner.workflow import forecast

        with (folder := Folder(out)).explaining_errors():
            lines = forecast(checked, folder, [Folder(each) for each in reuse])
        _say("\n  ".join([f"\nIn {folder.shown}", *lines]))


@app.command()
@_study_file
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")
def solve(study: str, as_json: bool) -> None:
    """Run each model once, at the parameters' means."""
    from studyrunner.cli._check import solution_text
    from studyrunner.reading import load_study
    from studyrunner.workflow import solve_at_means

    checked = load_study(study)
    _complain("warning", checked.warnings)
    with _output_to_standard_error():
        for model in checked.models:
            model.warm_up(print)
        solved, warnings = solve_at_means(checked)
    _complain("warning", warnings)
    _say(json.dumps(solved) if as_json else solution_text(checked, solved))


@app.command()
@results_folder
def status(folder: str) -> None:
    """Show a run's progress and failures."""
    from studyrunner.cli._status import status_text
    from studyrunner.store import Folder

    with (opened := Folder(folder)).explaining_errors():
        _say(status_text(opened))


app.add_command(_report.report)
app.add_command(_report.export)
app.add_command(_report.site)


@app.command()
@click.argument("name", required=False)
def methods(name: str | None) -> None:
    """List the methods, or one's inputs, units and outputs."""
    from studyrunner.cli._catalogue import methods_text

    _say(methods_text(name))


@app.command()
@click.argument("example", default="tunnel")
@click.option("--list", "only_list", is_flag=True, help="List the examples, and write nothing.")
def init(example: str, only_list: bool) -> None:
    """Write a commented study.yaml to start from."""
    from studyrunner.cli._catalogue import STUDY_FILE, listing, write_example

    if not only_list:
        written = ", ".join(write_example(example))
        _say(
            f"Wrote {written} from the example '{example}'. Next: "
            f"studyrunner run {STUDY_FILE} --out results\n"
        )
    _say(f"The examples, for `studyrunner init EXAMPLE`:\n{listing()}")


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from studyrunner.reading import study_schema

    print(json.dumps(study_schema(), indent=1))


@contextmanager
def _output_to_standard_error() -> Iterator[None]:
    """By descriptor, to catch what a model's compiled code prints too."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _say(text: str) -> None:
    print(printable(text))


def _complain(kind: str, faults: Iterable[Fault]) -> None:
    faults = list(faults)
    for fault in faults[:_MOST_FAULTS]:
        print(printable(f"{kind}: {fault}"), file=sys.stderr)
    if len(faults) > _MOST_FAULTS:
        print(f"and {len(faults) - _MOST_FAULTS:,} more", file=sys.stderr)


def _interrupt(number: int, frame: object) -> NoReturn:
    raise KeyboardInterrupt


def _hang_up(number: int, frame: object) -> NoReturn:
    """The terminal is gone. Its shell repeats the signal, which must not cut the cancelling of jobs short."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raise KeyboardInterrupt


def _exit_status() -> int:
    try:
        app(prog_name="studyrunner")
    except InputError as error:
        _complain("warning", error.warnings)
        _complain("error", error.faults)
        return 2
    except (RunError, OSError) as error:
        _complain("error", [Fault(str(error))])
        return 1
    except SystemExit as ended:
        if ended.code == _INTERRUPTED:
            print("Interrupted. The same command continues a run.", file=sys.stderr)
        return int(ended.code or 0)
    return 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Also where a shell has started us in the background with SIGINT ignored.
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, _hang_up)
    gc.set_threshold(100_000)  # collecting while libraries are imported costs a fifth of that time
    status = _exit_status()
    gc.freeze()  # and collecting them at exit half a second
    sys.exit(status)

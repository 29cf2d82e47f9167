import json
import os
import pty
import re
import shlex
import subprocess
import sys
import venv

import pytest
import studies
from studies import ROOT, UNIT, cli, own

import studyrunner
from solvers.methods._registry import METHODS
from studyrunner.report._findings import findings

pytestmark = pytest.mark.slow

TUNNEL = ROOT / "configs/tunnel.yaml"


@pytest.mark.parametrize("example", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_runs_clean(run, example):
    expected = ["missed_slope"] if example.stem == "gabcikovo" else []
    assert [warning.code for warning in studyrunner.load_study(example).warnings] == expected
    results = run(example, n=None if "k_inf" in example.stem else 128, report=True)
    assert results.manifest["counts"]["failed"] == 0 and results.summary["mean"].notna().all()
    lines = findings(results).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 120 and "nan" not in "".join(lines).split()


@pytest.mark.slow
def test_the_trench_example_says_that_some_runs_collapse(run):
    results = run(ROOT / "configs/trench.yaml")
    collapsed = (results.samples().wedge__safety < 1).sum()
    said = str([*results.manifest["warnings"], *results.manifest["notes"]])
    assert collapsed > 0 and f"{collapsed} of 4,096 runs: the trench collapses" in said


def test_the_findings_answer_the_three_questions(tmp_path):
    done = cli("run", TUNNEL, "--out", "out", "--n", 1000, "--seed", 0, cwd=tmp_path)
    results = studyrunner.open_results(tmp_path / "out")
    assert results.manifest["seed"] == 0 and "not a power of two" in done.stderr and "runs/s" in done.stderr
    for row in results.summary.query("output == 'settlement'").itertuples():
        shown = re.search(
            rf"{row.model}\n  settlement: mean (\S+) mm, 5–95 % range (\S+) to (\S+) mm", done.stdout
        )
        assert list(map(float, shown.groups())) == pytest.approx([row.mean, row.p05, row.p95], rel=0.005)
    assert "P(> 15 mm): below 0.37 % (no exceedance seen)" in done.stdout  # 1 − 0.025^(1/1000)
    assert re.search(r"drivers: E_clay \d+ %, k_inf \d+ %", done.stdout)
    assert "1,000 of 1,000 samples" in cli("status", "out", cwd=tmp_path).stdout
    assert "Runs: 27,000" in cli("check", TUNNEL, "--n", 1000, cwd=tmp_path).stdout
    assert results.manifest["counts"]["runs"] == 27_000


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [*studies.COMMAND, "run", TUNNEL, "--n", "64", "--no-report"]
    subprocess.run(
        command,
        cwd=tmp_path,
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    drawn = os.read(ours, 100_000).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert "━" in drawn and "runs" in drawn


def test_bad_input_exits_2_and_writes_nothing(tmp_path):
    studies.write(tmp_path, TUNNEL.read_text().replace("radius", "raduis").replace("cov: 0.3", "cov: 0,3"))
    for command in ("run", "check", "solve"):
        done = cli(command, "study.yaml", cwd=tmp_path, status=2)
        assert (
            len(re.findall(r"^error: study\.yaml:\d+: ", done.stderr, re.MULTILINE)) == 2 and not done.stdout
        )
    for arguments in (
        ["run", "nothing.yaml"],
        ["run", TUNNEL, "--workers", 0],
        ["status", "."],
        ["methods", "pek"],
        ["init", "x"],
    ):
        cli(*arguments, cwd=tmp_path, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]


def test_solve_prints_json_alone(tmp_path):
    studies.write(
        tmp_path,
        own({"a": UNIT}),
        "import os\ndef f(a):\n    print('hello'); os.write(1, b'from C')\n    return 4 * a",
    )
    done = cli("solve", "study.yaml", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) == {"m": {"value": 2}} and "hello" in done.stderr


def test_users_text_cannot_steer_the_terminal(tmp_path):
    studies.write(tmp_path, own({"a": UNIT}, name="[bold]\x1b[2J"), "def f(a): return a")
    assert cli("check", "study.yaml", cwd=tmp_path).stdout.startswith(r"[bold]\x1b[2J")


def test_methods_and_init(tmp_path):
    assert set(METHODS) <= set(cli("methods", cwd=tmp_path).stdout.split())
    assert re.search(r"radius .* unit: m", cli("methods", "Peck", cwd=tmp_path).stdout)
    cli("init", "embankment", cwd=tmp_path)
    assert "exists already" in cli("init", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "study.yaml").read_bytes() == (ROOT / "configs/embankment.yaml").read_bytes()


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import studyrunner\nprint(len(studyrunner.run({str(TUNNEL)!r}, n=8, report=False).samples()))"
    )
    assert (
        subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, check=True).stdout
        == b"8\n"
    )


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    [wheel] = tmp_path.glob("*.whl")
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", "--no-index", wheel],
        check=True,
    )
    # The libraries come from this environment, whose link to the checkout a plain path entry does not follow.
    [site] = tmp_path.glob("env/lib/*/site-packages")
    (site / "libraries.pth").write_text(os.path.dirname(os.path.dirname(pytest.__file__)))
    for arguments in (["init"], ["run", "study.yaml", "--out", "out", "--n", "256"]):
        subprocess.run([tmp_path / "env/bin/studyrunner", *arguments], cwd=tmp_path, check=True)
    assert (tmp_path / "out/report.html").exists()
    assert str(site) in subprocess.check_output(
        [python, "-c", "import solvers; print(solvers)"], cwd=tmp_path, text=True
    )


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_tutorial_does_what_it_says(tmp_path):
    """Its commands are run, and each line of output that it quotes must be printed."""
    script = f'set -e\nstudyrunner() {{ {shlex.join(studies.COMMAND)} "$@"; }}\n' + "".join(
        blocks("docs/tutorial.md", "sh")
    )
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    quoted = "".join(blocks("docs/tutorial.md", "text")).splitlines()
    assert len(quoted) > 10
    for line in quoted:
        assert line in done.stdout + done.stderr


def test_the_readmes_study_runs(run, tmp_path):
    studies.write(tmp_path, blocks("README.md", "yaml")[0])
    results = run("study.yaml")
    assert not results.warnings and len(results.reliability) == 3


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / (target or page.name)
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                assert anchor in anchors(linked), f"{page.name}: {target}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

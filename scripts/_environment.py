"""Build the locked environment in .venv when it is missing or stale, then run its Python.

Usage: python3 _environment.py GROUP [ARGUMENTS OF PYTHON], GROUP naming a file in requirements/.
"""

import os
import sys
import zlib

ROOT = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
VENV = os.path.join(ROOT, ".venv")
PYTHON = os.path.join(VENV, "bin", "python")


def is_current(stamp: str) -> bool:
    return os.path.exists(PYTHON) and os.path.exists(stamp)


def build(lock: str, stamp: str) -> None:
    import fcntl
    import subprocess

    with open(VENV + ".lock", "w") as guard:
        fcntl.flock(guard, fcntl.LOCK_EX)  # two first calls at once must not both install
        if is_current(stamp):
            return
        print(f"Building the environment in {VENV} (once; a minute or two) ...", file=sys.stderr)
        link = (
            "import pathlib, site, sys;"
            "pathlib.Path(site.getsitepackages()[0], 'studyrunner.pth').write_text(sys.argv[1])"
        )
        steps = [
            [PYTHON, "-I", "-m", "pip", "install", "-q", "--no-deps", "--require-hashes", "-r", lock],
            [PYTHON, "-I", "-c", link, ROOT],
            # As pip does for what it installs: Python itself may be told to write no bytecode.
            [
                PYTHON,
                "-I",
                "-m",
                "compileall",
                "-q",
                *(os.path.join(ROOT, p) for p in ("studyrunner", "solvers")),
            ],
        ]
        if not (os.path.exists(PYTHON) and os.path.exists(os.path.join(VENV, "bin", "pip"))):
            steps.insert(0, [sys.executable, "-I", "-m", "venv", "--clear", VENV])
        for step in steps:
            done = subprocess.run(step, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            if done.returncode:
                sys.exit(
                    f"{done.stdout}{done.stderr}The environment could not be built. It needs Python's venv "
                    "module (on Debian, python3-venv) and access to a package index. Mend that and try again."
                )
        open(stamp, "w").close()


def main() -> None:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 (this is the check that makes it true)
        sys.exit(f"studyrunner needs Python 3.11 or later, and python3 is {sys.version.split()[0]}.")
    group, *arguments = sys.argv[1:]
    lock = os.path.join(ROOT, "requirements", group + ".lock")
    with open(lock, "rb") as file:
        # The root is part of the stamp because the environment points back at the checkout.
        stamp = os.path.join(VENV, f"{group}-{zlib.crc32(file.read() + os.fsencode(ROOT)):08x}.stamp")
    if not is_current(stamp):
        build(lock, stamp)
    # -P: a numpy.py or solvers/ in the caller's folder must not shadow ours.
    os.execv(PYTHON, [PYTHON, "-P", *arguments])


if __name__ == "__main__":
    main()

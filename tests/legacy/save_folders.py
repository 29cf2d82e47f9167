"""Saves small folders of every kind of study, finished and killed, as a release wrote them.

    RELEASE/.venv/bin/python tests/legacy/save_folders.py

That writes `format_N.tar.xz` beside this file. Never make one again from later code.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from studyrunner.store._manifest import FORMAT

CODE = """import os, time
import numpy as np
def g(a, b):
    with open(os.environ["CALLS"], "ab", 0) as file:
        file.write(bytes(len(a)))
    time.sleep(float(os.environ.get("SLOW", 0)) * len(a))
    return np.where(b > 2.2, np.nan, a + b + 0.1 * a * b)
def lists(a, b):
    return {"value": g(a, b), "line": np.stack([a, a * b], axis=1)}
"""
PROGRAM = """printf . >> "$CALLS"\necho '{"value":' $1 '}' > out.json\n"""
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
TWO = {"a": NORMAL, "b": NORMAL}
G = {"method": "python", "function": "model.py:g", "inputs": {"a": "a", "b": "b"}}
COMMAND = {"method": "command", "command": ["sh", "program.sh", "{{a}}"], "files": ["program.sh"]}
TUNNEL = {"method": "volume_loss", "depth": "18 + b", "radius": 3, "volume_loss": "0.01 * exp(0.2 * a)"}
TUNNEL |= {"trough_width": 0.5, "points": [[0, 0], [9, 0]]}
PLAIN = {"parameters": TWO, "models": {"m": G}, "sampling": {"n": 32}}
PLAIN |= {"limits": [{"output": "value", "max": 1}]}
RARE = PLAIN | {"limits": [{"output": "value", "min": -3}]}
SWEPT = {"a": NORMAL, "b": {"values": [1, 2]}}

STUDIES = {
    "indices": PLAIN | {"sensitivity": {"method": ["sobol", "shapley", "morris", "pawn"]}},
    "lists": PLAIN | {"models": {"m": G | {"function": "model.py:lists"}, "tunnel": TUNNEL}},
    "swept": PLAIN | {"parameters": SWEPT, "models": {"m": G, "tunnel": TUNNEL}},
    "grid": PLAIN | {"parameters": SWEPT | {"a": {"from": 0, "to": 1, "count": 20}}, "sampling": {}},
    "table": PLAIN | {"parameters": {}, "sampling": {"design": "table", "file": "rows.csv"}},
    "command": PLAIN | {"models": {"m": COMMAND | {"result": "out.json", "inputs": {"a": "a"}}}},
    "form": RARE | {"reliability": {"method": "form"}},
    "subset": RARE | {"reliability": {"method": "subset", "runs": 4000}},
}
if FORMAT > 1:
    FITTED = {"models": {"m": G | {"surrogate": {"runs": 24}}}}
    READINGS = {"observations": [{"model": "m", "output": "value", "value": 1, "std": 0.5}]}
    STUDIES |= {
        "surrogate": PLAIN | FITTED,
        "active": RARE | FITTED | {"reliability": {"method": "active", "runs": 20}},
        "readings": PLAIN | READINGS | {"updating": {"particles": 256}},
    }
# The calls after which each study is killed, and the seconds that a call then takes.
KILLS = {"indices": (70, 0.1), "lists": (70, 0.1), "swept": (80, 0.05), "subset": (2500, 0.002)}
KILLS |= {"surrogate": (16, 0.3), "readings": (700, 0.005)}


def run(name, out, kill=None):
    calls = Path("calls").absolute()
    calls.write_bytes(b"")
    environment = os.environ | {"CALLS": str(calls), "SLOW": str(kill[1] if kill else 0)}
    command = [sys.executable, "-P", "-m", "studyrunner", "run", f"{name}.yaml", "--out", out, "--no-report"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as driver:
        while kill and driver.poll() is None:
            time.sleep(0.01)
            if calls.stat().st_size >= kill[0]:
                driver.kill()
    time.sleep(3 if kill else 0)  # Its workers take a moment to notice.
    assert (json.loads(Path(out, "manifest.json").read_text())["state"] == "complete") == (not kill), out
    calls.unlink()


def anonymous(member):
    """A lock names the machine that wrote it."""
    if "claims" in member.name or "__pycache__" in member.name:
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    archive = Path(__file__).absolute().with_name(f"format_{FORMAT}.tar.xz")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("model.py").write_text(CODE)
        Path("program.sh").write_text(PROGRAM)
        Path("rows.csv").write_text("a,b\n" + "".join(f"{i / 10},{i % 3}\n" for i in range(20)))
        for name, study in STUDIES.items():
            Path(f"{name}.yaml").write_text(json.dumps(study, indent=1))
            run(name, name)
            if name in KILLS:
                run(name, f"{name}-killed", KILLS[name])
        with tarfile.open(archive, "w:xz") as saved:
            saved.add(".", filter=anonymous)


if __name__ == "__main__":
    main()

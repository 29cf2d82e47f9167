"""The checkout's scripts, in a copy whose lock names tiny wheels from a local folder."""

import hashlib
import os
import shutil
import subprocess
import zipfile

import pytest
from studies import ROOT

pytestmark = pytest.mark.slow

# Each package, and what needs it.
PACKAGES = {
    "click": "",
    "lazy-loader": "",
    "rich": "click",
    "numba": "",
    "llvmlite": "numba",
    "salib": "",
    "s3fs": "",
}


def write_wheel(folder, package):
    module = package.replace("-", "_")
    path = folder / f"{module}-1.0-py3-none-any.whl"
    code = "try:\n    import numba\nexcept ImportError:\n    pass\n" if package == "click" else ""
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(f"{module}/__init__.py", code)
        info = f"{module}-1.0.dist-info"
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def checkout(tmp_path):
    """Its command imports click, and then the modules that its arguments name."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("requirements", "wheels", "studyrunner"):
        (tmp_path / name).mkdir()
    hashes = {package: write_wheel(tmp_path / "wheels", package) for package in PACKAGES}
    entries = [
        f"{package}==1.0 \\\n    --hash=sha256:{hashes[package]}\n    # via {needs}\n"
        for package, needs in PACKAGES.items()
    ]
    (tmp_path / "requirements/run.lock").write_text("".join(entries))
    code = "import sys, click\nfor name in sys.argv[1:]:\n    name.startswith('-') or __import__(name)\n"
    (tmp_path / "studyrunner/__main__.py").write_text(code)
    return tmp_path


def test_a_package_is_installed_when_it_is_first_needed_and_its_hash_is_checked(checkout):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
    environment |= {
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(checkout / "wheels"),
    }

    def command(*arguments):
        words = [checkout / "scripts/studyrunner", *arguments]
        return subprocess.run(words, env=environment, capture_output=True, text=True, timeout=200)

    def installed():
        found = checkout.glob(".venv/lib/*/site-packages/*-1.0.dist-info")
        return {path.name.partition("-")[0] for path in found}

    # click looks for numba too, but a library can do without.
    assert command("--help").returncode == 0 and installed() == {"click", "lazy_loader", "rich"}
    assert command("numba").returncode == 0 and installed() > {"numba", "llvmlite"}
    assert command("numba").stderr == ""

    wheel = checkout / "wheels/salib-1.0-py3-none-any.whl"
    sound = wheel.read_bytes()
    wheel.write_bytes(sound + b" ")
    refused = command("salib")
    assert "HASHES" in refused.stderr and refused.returncode and "salib" not in installed()
    assert command("numba").returncode == 0

    wheel.write_bytes(sound)
    assert command("--cluster").returncode == 0 and len(installed()) == len(PACKAGES)

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")]


@contextmanager
def serving(folder):
    """The address of a server on loopback, and the paths that it is asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def opened(path, scratch):
    """The page as Chromium built it, the messages of its console, and what it asked for besides the page."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update enable-logging=stderr dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={scratch}"]
    with serving(path.parent) as (address, asked):
        done = subprocess.run(
            [*command, f"{address}/{path.name}"],
            capture_output=True,
            encoding="utf-8",
            timeout=120,
            check=True,
        )
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    return done.stdout, console, set(asked) - {f"/{path.name}"}


@pytest.mark.parametrize("name", ["soft_zones", "markup"])
def test_chromium_opens_the_page_with_no_error_and_no_request(page_of, tmp_path, name):
    built, console, requests = opened(page_of(name).path, tmp_path)
    assert "What was assumed" in built
    assert (console, requests) == ([], set())


def test_the_page_would_refuse_a_request_and_that_would_show_in_the_console(page_of, tmp_path):
    spoilt = tmp_path / "report.html"
    text = page_of("one_sample").path.read_text("utf-8")
    spoilt.write_text(text.replace("<header>", '<img src="picture.png"><header>'), "utf-8")
    _, console, requests = opened(spoilt, tmp_path / "profile")
    assert "picture.png" in "".join(console)
    assert not requests

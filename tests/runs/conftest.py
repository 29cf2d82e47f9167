import pytest
from edits import CODE


@pytest.fixture
def noted(tmp_path, monkeypatch):
    """The models of `edits` in model.py, and the file in which they note their calls."""
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    (tmp_path / "model.py").write_text(f"import numpy as np\n{CODE}\n")

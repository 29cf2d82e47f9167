"""A study with walls, from its file to the probability of each category on the page."""

import re

import pandas as pd
import pytest

from ..studies import cli, write

FRONT = {"name": "<b>front", "from": [-9, 0], "to": [9, 0], "height": 10, "compression": "ignored"}
MODEL = {"method": "volume_loss", "depth": 18, "radius": 4, "trough_width": 0.5}
MODEL |= {"volume_loss": {"distribution": "uniform", "min": 0.005, "max": 0.025}}
MODEL |= {"walls": [FRONT, {"from": [60, 0], "to": [70, 0], "height": 5}]}
MODEL |= {"points": {"x": {"from": -30, "to": 30, "count": 31}}}
STUDY = {"models": {"m": MODEL}, "sampling": {"design": "sobol", "n": 1024, "seed": 1}}


@pytest.mark.slow
def test_the_page_gives_each_category_of_each_wall(tmp_path):
    write(tmp_path, STUDY)
    cli("run", "study.yaml", "--out", "out", "--workers", "1", cwd=tmp_path)
    assert list(pd.read_parquet(tmp_path / "out/points.parquet").name.dropna()) == ["<b>front", "wall2"]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert 'id="buildings-plot"' in page and "<b>front" not in page
    row = re.search(r'class="walls".*?front</td>(.*?)</tr>', page, re.DOTALL)[1]
    mean, *shares, severe, _ = re.findall(r">([^<>]+)</td>", row)
    # The strain is 0.1105 % at a volume loss of 1.5 %, and proportional to it.
    assert float(mean) == pytest.approx(0.1105, abs=0.001) and severe.startswith("below")
    assert [float(share.split()[0]) for share in shares] == pytest.approx([8.9, 17.0, 50.9, 23.2], abs=0.7)


@pytest.mark.parametrize(("output", "method"), [("tensile_strain", "form"), ("damage_category", "subset")])
def test_warns_of_an_estimator_that_the_steps_mislead(tmp_path, output, method):
    study = STUDY | {"limits": [{"output": output, "max": 0.002}], "reliability": {"method": method}}
    write(tmp_path, study)
    done = cli("check", "study.yaml", cwd=tmp_path)
    assert re.search("jumps where|flat between", " ".join((done.stdout + done.stderr).split()))

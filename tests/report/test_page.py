import json
import re
import shutil

import fsspec
import pytest
from report.pages import Page, covers, read, rounds_to, words
from report.studies import CODE, EXAMPLES, MARKUP, ODD, UNIFORM, own, shifted

import studyrunner
from studyrunner._results import saved_results
from studyrunner.report import findings
from studyrunner.report._report_data import ReportData
from studyrunner.report.page import write_report

pytestmark = pytest.mark.slow

STATISTICS = {"5 %": "p05", "50 %": "p50", "95 %": "p95", "99 %": "p99"} | {
    name: name for name in ("mean", "std", "min", "max")
}


@pytest.mark.parametrize("name", [*EXAMPLES, *ODD])
def test_every_page_is_small_whole_and_opens_with_the_answer(page_of, results_of, name):
    page = page_of(name)
    assert page.root.find(".//section").get("id") == "answer"
    assert page.path.stat().st_size < 1_000_000
    shown = words(page.root.find("body")).replace(words(page.root.find(".//pre")), "")
    assert not re.search(r"\b(nan|inf|None)\b", shown)
    manifest = results_of(name).manifest
    for text in [*manifest["warnings"], *manifest["notes"]] if name != "markup" else ():
        assert " ".join(text.split()) in shown
    for element in page.root.iter():
        assert element.tag != "script"
        for key in element.attrib.keys() & {"src", "href", "xlink:href"}:
            assert element.get(key).startswith(("#", "data:"))


@pytest.mark.parametrize("name", ["tunnel", "trench", "failing", "constant", "many_outputs", "table"])
def test_the_statistics_are_those_of_the_summary(page_of, results_of, name):
    summary = results_of(name).summary
    summary = summary[summary.point.isna()].set_index(["model", "output"])
    rows = page_of(name).rows("summary")
    seen = []
    for row in rows:
        output = row["output"].split(" [")[0]
        models = row["model"].split(", ")
        if models[-1] == "all methods":
            models = [model for model in results_of(name).manifest["models"] if model.startswith(models[0])]
        for model in models:
            seen.append((model, output))
            for heading, column in STATISTICS.items():
                assert rounds_to(summary.loc[model, output][column], row[heading]), (row, heading)
    assert sorted(seen) == sorted(summary.index)


def test_the_intervals_of_the_mean_and_the_quantile_are_those_of_the_summary(page_of, results_of):
    row = page_of("tunnel").rows("intervals")[0]
    expected = results_of("tunnel").summary.query("output == 'settlement'").iloc[0]
    texts = [*row["95 % interval of the mean"].split(" to "), *row["of the 95 % quantile"].split(" to ")]
    assert all(map(rounds_to, expected[["mean_low", "mean_high", "p95_low", "p95_high"]], texts))


def test_the_page_opens_with_the_verdicts(page_of):
    answer = page_of("depth_sweep").text("answer")
    assert answer.startswith(
        "The answer settlement above 20 mm, with a target of 5 % depends tunnel axis must be"
    )


def test_what_is_the_same_in_all_methods_stands_once(page_of):
    rows = page_of("tunnel").rows("summary")
    assert [row["model"] for row in rows if row["output"].startswith("crown")] == ["tunnel, all methods"]
    assert len([row for row in rows if row["output"].startswith("settlement")]) == 3


def test_one_picture_comes_before_the_contents_and_the_rest_after(page_of):
    body = list(page_of("tunnel").root.find("body"))
    place = [element.tag for element in body].index("nav")
    assert [figure.get("id") for each in body[:place] for figure in each.iter("figure")] == ["overview-plot"]
    links = [link.get("href") for link in body[place].iter("a")]
    assert links == [f"#{section.get('id')}" for section in body[place + 1 :]]
    assert links[-1] == "#assumed"


@pytest.mark.parametrize("name", ["tunnel", "trench", "failing", "unseen", "rare_event", "subset"])
def test_the_probabilities_are_those_of_the_table(page_of, results_of, name):
    page, table = page_of(name), results_of(name).reliability
    for row, expected in zip(page.rows("limits"), table.itertuples(), strict=True):
        side = {"max": "above", "min": "below"}[expected.side]
        assert row["model"] == expected.model
        threshold = expected.limit.removeprefix(f"{expected.output} {expected.side} ")
        assert row["event"] == f"{expected.output} {side} {threshold}"
        assert f"is {row['probability']} (" in page.text("answer")
        if expected.probability:
            assert rounds_to(expected.probability, row["probability"])
            assert covers(expected.low, expected.high, row["95 % interval"])
            assert rounds_to(expected.beta, row["β"])
        else:
            assert expected.high <= read(row["probability"].removeprefix("below "))[0] < 1.1 * expected.high


@pytest.mark.parametrize(
    "name", ["tunnel", "footing", "every_index", "morris", "grouped", "correlated", "rbd_fast"]
)
def test_the_indices_are_those_of_the_table(page_of, results_of, name):
    table = results_of(name).sensitivity
    table = table[table.point.isna() & table.parameter2.isna()].fillna({"limit": ""})
    expected = {(r.output, r.limit, r.model, r.parameter, r.index): r for r in table.itertuples()}
    seen = set()
    for shown in page_of(name).root.iterfind(".//table[@class='indices']"):
        models = [words(heading) for heading in shown.iter("th")][1:]
        for parameter, *cells in shown.find("tbody"):
            for model, cell in zip(models, cells, strict=True):
                for bar in cell:
                    index = bar.get("class").split()[1]
                    key = shown.get("data-output"), shown.get("data-limit"), model, words(parameter), index
                    row, (_, track, value, interval) = expected[key], bar
                    assert rounds_to(row.value, words(value))
                    assert not words(interval) or covers(row.low, row.high, words(interval))
                    if index == "ST":
                        length = float(track.find("i").get("style").removeprefix("width:").rstrip("%"))
                        assert length == pytest.approx(min(100 * row.value, 100), abs=0.06)
                    seen.add(key)
    first = table.output.iloc[0]
    assert seen >= {key for key in expected if key[:2] == (first, "")}


def test_the_answer_gives_each_model_its_own_figures(page_of, results_of):
    block = page_of("tunnel").root.find(".//div[@class='answer']")
    summary = results_of("tunnel").summary.query("output == 'settlement'").set_index("model")
    assert [words(name) for name in block.iter("dt")] == list(summary.index)
    for sentence, row in zip(block.iter("dd"), summary.itertuples(), strict=True):
        texts = re.match(r"The mean is (\S+) mm, .* between (\S+) and (\S+) mm", words(sentence)).groups()
        assert all(map(rounds_to, (row.mean, row.p05, row.p95), texts))
        assert "depends most on E_clay" in words(sentence)


@pytest.mark.parametrize(
    ("shift", "verdict", "percent"),
    [(0.2, "less than", 11), (3**-0.5, "about as much as", 50), (2, "more than", 92)],
)
def test_the_choice_of_model_is_weighed_against_the_parameters(run, shift, verdict, percent):
    # Between the two means the variance is shift²/4, and within each model 1/12.
    answer = Page(run(shifted(0, shift), CODE, report=True)).text("answer")
    assert f"the choice of model matters {verdict} the parameters do" in answer
    assert f"makes {percent} % of the variance" in answer


def test_failed_runs_come_before_the_answer_and_again_in_it(page_of, results_of):
    page, counts = page_of("failing"), results_of("failing").manifest["counts"]
    said = f"{counts['failed']} of {counts['runs']:,} runs failed"
    assert said in words(page.root.find(".//header")) and said in page.text("answer")
    assert "NaN" in page.rows("failures")[0]["reason"]
    assert page_of("plain").root.find(".//*[@id='warnings']") is None


def test_a_missing_figure_has_its_reason(page_of):
    assert "no figure: level is constant" in page_of("constant").text("indices")
    assert "no figure: its exceedance has no indices, as fewer" in page_of("unseen").text("indices")
    assert (
        page_of("form_without_figure").rows("limits")[0]["probability"].startswith("no figure: FORM did not")
    )
    assert "says nothing of the spread" in page_of("one_sample").text("answer")


@pytest.mark.parametrize("name", ["constant", "form_without_figure"])
def test_a_folder_with_texts_alone_shows_them_all_and_guesses_no_reason(page_of, tmp_path, name):
    folder = shutil.copytree(page_of(name).path.parent, tmp_path / "results")
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    del manifest["doubts"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    results = studyrunner.open_results(folder)
    write_report(results)
    shown = words(Page(results).root.find("body"))
    assert manifest["warnings"]
    for text in [*manifest["warnings"], *manifest["notes"]]:
        assert " ".join(text.split()) in shown
    assert "no figure: see the warnings" in shown and "too few samples" not in shown


def test_rbd_fast_ranks_the_parameters_where_it_is_the_only_index(page_of, results_of):
    assert "depends most on a (RBD-FAST index = " in page_of("rbd_fast").text("answer")
    assert "RBD is a parameter's share of the variance" in page_of("rbd_fast").text("indices")
    assert "RBD-FAST index" in studyrunner.plots(results_of("rbd_fast"))["indices"].axes[0].get_xlabel()
    assert re.search(r"drivers: a \d+ %.*by RBD-FAST", findings(results_of("rbd_fast")), re.DOTALL)


def test_a_plain_sweep_counts_what_exceeds_and_what_failed(page_of):
    page = page_of("grid")
    assert "from 12.0 (a = 0.2, b = 0) to 18.0 (a = 0.5, b = 1)" in page.text("answer")
    assert "no figure for 5 combinations" in page.text("answer")
    assert "above 15 in 4 of the other 10" in page.text("answer")
    rows = page.rows("sweep")
    assert len(rows) == 15
    for row in rows:
        a, b = float(row["a"]), float(row["b"])
        assert row["value"] == "no figure" if a > 0.9 else rounds_to(10 + 10 * a + 3 * b, row["value"])


def test_a_swept_study_goes_on_with_its_worst_combination(page_of, results_of):
    page = page_of("mixed")
    assert "The rest of this page is for one combination, a = 1, b = 1." in page.text("sweep")
    assert page.rows("summary")[0]["mean"] == "23.0"
    assert page.rows("limits")[0]["probability"] == "75 %"
    data = ReportData(saved_results(results_of("mixed")))
    assert data.worked("mine", "value").mean() == pytest.approx(23, abs=0.05)
    for row in page.rows("sweep"):
        assert read(row["mean value"])[0] == pytest.approx(
            10 + 10 * float(row["a"]) + 3 * float(row["b"]), abs=0.07
        )
        assert row["largest index"] == "c"


def test_a_combination_in_which_all_failed_is_not_passed_over(page_of):
    answer = page_of("lost_combination").text("answer")
    assert "It has no figure in 1 combination, and may be larger there." in answer


def test_the_worst_combination_for_a_lower_limit_is_the_least(run, tmp_path):
    (tmp_path / "rows.csv").write_text("a\n0.5\n0.1\n0.1\n0.9\n")
    study = own(
        "total",
        parameters={"b": 0, "c": UNIFORM},
        sampling={"design": "table", "file": "rows.csv", "n": 32},
        limits=[{"output": "value", "min": 1}],
    )
    page = Page(run(study, CODE, report=True))
    assert "one combination, a = 0.1." in page.text("sweep")
    assert "falling below 1 is below 11 % (no exceedance seen) in every combination" in page.text("answer")
    assert len(page.rows("limits")) == 1


def test_what_was_assumed_is_in_the_units_typed(page_of):
    page = page_of("embankment")
    row = next(row for row in page.rows("parameters") if row["name"] == "Eoed_clay [MPa]")
    assert (row["mean"], row["std"]) == ("3.50", "1.05")
    for text in ("structural_strength of layer 1 = 0.2", "model_factor = 1", "ČSN 73 1001", "seed 1"):
        assert text in page.text("assumed")
    assert page_of("correlated").rows("correlations") == [
        {"between": "a", "and": "b", "rank correlation": "0.6"}
    ]
    assert "lognormal fitted to 12 values" in page_of("fitted").text("parameters-plot")


def test_design_points_are_in_the_units_typed(page_of, results_of):
    points = results_of("rare_event").design_points.set_index("parameter")
    row = next(row for row in page_of("rare_event").rows("design-points") if row["parameter"] == "E [MPa]")
    assert rounds_to(points.value["E"] / 1000, row["at the design point"])
    assert rounds_to(points.alpha["E"], row["α"])


def test_a_users_text_stays_text(page_of):
    page = page_of("markup")
    assert words(page.root.find(".//h1")) == MARKUP.replace("\x1b", "\\x1b")
    assert not [element for element in page.root.iter() if element.tag in ("script", "img")]
    assert "<b>bold</b>" in page.rows("failures")[0]["reason"]
    assert "Distribution of @沉降$x$" in page.text("distributions-plot")
    assert not re.search("[\x00-\x08\x0b-\x1f]", page.path.read_text("utf-8"))


def test_equal_results_give_equal_bytes_wherever_they_lie(page_of, results_of):
    page = page_of("plain")
    memory = fsspec.filesystem("memory")
    memory.put(str(page.path.parent), "/copy", recursive=True)
    memory.rm("/copy/report.html")
    write_report(studyrunner.open_results("memory://copy"))
    assert memory.cat("/copy/report.html") == page.path.read_bytes()
    memory.rm("/copy", recursive=True)


def test_the_page_does_not_grow_with_the_samples_or_the_combinations(run, page_of):
    large = Page(run(own("total", n=2**17, limit=20), CODE, report=True))
    assert large.path.stat().st_size < 2 * page_of("plain").path.stat().st_size
    assert "From the first 32,768 samples" in large.text("outputs")
    parameters = {"a": {"from": 0, "to": 1, "count": 20_000}, "b": 0, "c": 0}
    swept = Page(
        run(own("total", parameters=parameters, sampling={"design": "grid"}), out="swept", report=True)
    )
    assert swept.path.stat().st_size < 100_000
    assert "40 of 20,000 rows" in swept.text("sweep")

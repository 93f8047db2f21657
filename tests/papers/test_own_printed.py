"""A paper's entry and its CSV file are read as typed, or refused before anything runs."""

import re
from pathlib import Path

import pytest
from looping import edit, users_folder
from own_paper import FILES, HEADER, write
from project import ROOT

from kalmanac import InputError
from kalmanac.driver.plan import Plan
from kalmanac.driver.reduction import papers_only
from kalmanac.driver.targets import TAKEN, own_paper_names
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.report.own.matching import is_value
from kalmanac.report.own.printed import read_printed

ROW = "1,twin,right,0.1,rmse,0.30\n"


@pytest.fixture(autouse=True)
def project(tmp_path):
    with users_folder(tmp_path, FILES):
        yield


def plan(*files):
    return Plan.of(Sources.read([Path(file) for file in files or ["config.yaml"]]))


def matched(text):
    write("printed.csv", text)
    return [row for table in plan().papers["mine"].products for row in table.reference["rows"]]


def read(text, encoding="utf-8"):
    Path("printed.csv").write_bytes(text.encode(encoding))
    return read_printed(Path("printed.csv"), ["observations.variance"], [])


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        *((same, same) for same in ("0.180", "1e-3", "600", "-632.50", ".5", "1.234")),
        ("0,180", "0.180"),
        ("1,234", "1.234"),
        ("\u22120.50", "-0.50"),
        ("1.20E\u22123", "1.20e-3"),
        ("1.2 \u00d7 10⁻³", "1.2e-3"),
        ("9.4x10^13", "9.4e13"),
        ("12 345,6", "12345.6"),
    ],
)
def test_digits_are_kept_as_typed(typed, number):
    [row] = read(HEADER.replace(",", ";") + f"1;twin;right;0,1;rmse;{typed}\n")
    assert (row.cells["published"], row.number) == (typed, number)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ((HEADER + ROW).replace("\n", "\r\n"), "utf-8-sig"),
        ((HEADER + ROW).replace(",", "\t"), "utf-16"),
        ((HEADER + ROW).replace(",", "   "), "utf-8"),
        ((HEADER + ROW).replace(",", " , ").replace("\n", ",,\n"), "utf-8"),
        (f"Tabelle für 2008,,\n\n{HEADER.title()},,,,,\n# 1,x\n{HEADER.title()}{ROW}", "cp1252"),
        (f",{HEADER}0,{ROW}", "utf-8"),
    ],
)
def test_a_file_is_read_as_programs_save_it(text, encoding):
    [row] = read(text, encoding)
    assert row.cells == dict(zip(HEADER.strip().split(","), ROW.strip().split(","), strict=True))


@pytest.mark.parametrize(
    ("cell", "value", "others"),
    [
        ("0.10", 0.1, [0.1001, "0.1", [0.1]]),
        ("1e-1", 0.1, [1]),
        ("0,1", 0.1, [1, [0, 1]]),
        ("1.000", 1, [1000, True]),
        ("TRUE", True, [1, False]),
        ("adaptive", "adaptive", [1.0, None]),
        ("[0, 2.0]", [0, 2], [[0], [2, 0], 0]),
        ("[[0.90]]", [[0.9]], [[0.9]]),
        ("inf", float("inf"), [1e300]),
        ("null", None, [0, False]),
    ],
)
def test_a_cell_matches_by_meaning(cell, value, others):
    assert is_value(cell, value)
    assert not any(is_value(cell, other) for other in others)


def test_rows_find_their_runs_and_a_cell_is_empty_where_nothing_is_swept():
    edit("config.yaml", "[0.1, 2]}", "[0.1, 2], filters.right.smooth: [false, true]}")
    rows = matched(
        "table,experiment,filter,observations.variance,filters.right.smooth,score,published\n"
        "1,twin,right,2.00,True,smoothed_mean_rms,1\n1,twin,wrong,0.10,,component_rmse,1\n"
        "1,measured,,,,log_likelihood,-1\n1,measured,kf,1,,innovation_ratio,1\n"
    )
    runs = plan().experiments["twin"].experiment.runs
    assert [(runs[row["run"]].label, *runs[row["run"]].swept.values()) for row in rows[:2]] == [
        ("right", 2, True),
        ("wrong", 0.1),
    ]
    assert [runs[each].swept for each, _ in rows[0]["rivals"]] == [{"observations.variance": 2}]
    assert [row["is_exact"] for row in rows] == [False, False, True, True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1,", "1.9,", "line 2: matches no run of 'twin'.*nearest is filter 'right', .* = 2$"),
        ("0.1,", ",", "line 2: matches 2 runs of 'twin'.*observations.variance, from 0.1, 2"),
        ("right,", ",", "line 2: matches 2 runs.*column filter, from right, wrong"),
        ("right", "rihgt", "line 2: 'twin' has no filter 'rihgt'; did you mean 'right'"),
        ("twin", "twins", "line 2: there is no experiment 'twins'; did you mean 'twin'"),
        ("twin,right,0.1,rmse", "measured,kf,3,outliers", "line 2: matches no run of 'measured'"),
        ("twin,right,0.1", "measured,kf,", "line 2: the score 'rmse' needs a truth"),
        ("rmse", "rsme", "line 2: unknown score 'rsme'; did you mean 'rmse'"),
        ("rmse", "mean_rmse", "line 2: unknown score 'mean_rmse'; did you mean 'mean_rms'"),
        ("rmse", "rank_histogram", "line 2: unknown score"),
        ("rmse", "reference_rmse", "line 2: the score 'reference_rmse' needs 'compare_with'"),
        ("rmse", "smoothed_rmse", "line 2: the score 'smoothed_rmse' needs a smoother"),
        (ROW, ROW + ROW.replace("0.1", "0.10"), "line 3: repeats line 2"),
        (ROW, f"a{ROW}A{ROW}", "line 3: the tables 'a1' and 'A1' would share a file"),
        ("0.30", "0,30", "line 2: has 7 cells, but the header names 6; put quotes"),
        (",0.30", "", "line 2: has 5 cells"),
        ("0.30", '"1,234"', "line 2: published '1,234' could have decimals or thousands"),
        ("0.30", "0.30 ± 0.01", "line 2: published '0.30 ± 0.01' is not a number"),
        ("0.30", "nan", "line 2: published 'nan' is not a number"),
        ("0.30", "1e999", "line 2: published '1e999' is beyond"),
        ("0.30", "", "line 2: 'published' is empty"),
        ("observations.", "", "line 1: unknown column 'variance'.*'observations.variance'"),
        ("published", "publised", "line 1: unknown column 'publised'; did you mean 'published'"),
        ("table,", "", "line 1: the header lacks the column 'table'"),
        ("score", "filter", "line 1: has two columns named 'filter'"),
        (ROW, "", "has no rows below its header"),
        (HEADER, "", "needs a header with the columns table, experiment"),
    ],
)
def test_a_faulty_row_names_its_line(old, new, message):
    with pytest.raises(InputError, match=rf"^config\.yaml, line 2: .*printed\.csv.*{message}"):
        matched((HEADER + ROW).replace(old, new))


def test_a_value_for_another_filters_key_is_refused():
    edit("config.yaml", "[0.1, 2]}", "[0.1, 2], filters.wrong.smooth: [false, true]}")
    with pytest.raises(InputError, match=r"line 2: .* leave that cell empty; the nearest is"):
        matched(HEADER.replace("\n", ",filters.wrong.smooth\n") + ROW.replace("\n", ",true"))


def test_a_filter_with_a_lag_of_its_own_has_smoothed_scores():
    edit("config.yaml", "right: {name: kalman}", "right: {name: var4d, background_variance: 1}")
    edit("config.yaml", "noise_covariance: [[1]]", "noise_covariance: [[0]]")
    assert matched(HEADER + ROW.replace("rmse", "smoothed_rmse"))[0]["run"] == 0


def test_a_component_goes_by_name_or_position():
    header = HEADER.replace("\n", ",component,fitted\n")
    [row] = matched(header + "1,twin,right,2,component_rmse,1,level,yes")
    assert (row["component"], row["fitted"]) == (0, True)
    for cells, message in [
        ("component_rmse,1,1,", r"from 0 to 0 or a name \(level\)"),
        ("rmse,1,level,", "one number for the whole state"),
        ("rmse,1,,maybe", "'fitted' should be true, false or empty"),
    ]:
        with pytest.raises(InputError, match=message):
            matched(f"{header}1,twin,right,2,{cells}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(("mine:", f"{name}:", "own targets or pages") for name in ("all", "Index", "regimes")),
        ("mine:", "experiment_twin:", "begins as the pages of experiments do"),
        ("mine:", "../up:", "a paper's name becomes a folder's"),
        ("title", "titel", "did you mean 'title'"),
        (", published: printed.csv", "", "published: is required"),
        ("printed.csv", "absent.csv", "there is no file absent.csv"),
        ("printed.csv", "printed.xlsx", "save it as CSV"),
        ("printed.csv", "printed.csv, code: absent.py", "there is no file absent.py"),
    ],
)
def test_a_faulty_entry_names_its_line(old, new, message):
    edit("config.yaml", old, new)
    with pytest.raises(InputError, match=rf"^config\.yaml, line 2: papers\..*{message}"):
        plan()


def test_no_rule_can_be_a_papers_name():
    texts = [file.read_text() for file in (ROOT / "Snakefile", *ROOT.glob("workflow/*.smk"))]
    rules = re.findall(r"^(?:use rule \w+ as|rule) (\w+)", "\n".join(texts), re.MULTILINE)
    assert len(rules) > 15 and set(rules) <= TAKEN


def test_paths_start_at_the_file_that_gives_them_and_each_paper_is_a_target():
    Path("more").mkdir()
    write("more/more.yaml", "papers: {2008: {published: own.csv}, mine: {title: 1984}}")
    write("more/own.csv", HEADER + ROW)
    files = [Path("config.yaml"), Path("more/more.yaml")]
    assert own_paper_names(files, {"papers": {"all": {}, "a b": {}}}) == ["mine", "2008"]
    both = plan(*files)
    assert [each.paper.title for each in both.papers.values()] == ["1984", "2008"]
    pages = [job.name for job in both.target("2008") if job.rule.startswith("page")]
    assert pages == ["2008", "experiment_twin"]
    assert both.origins()["results/papers/2008/tables/table_1.tex"] == files[1]
    assert papers_only(both.sources.content(), both) == {"experiments": {}}


def test_an_experiment_with_one_of_our_names_brings_our_paper_only_if_the_users_leaves_it():
    edit("config.yaml", "measured:", "league_linear:")
    assert set(plan().papers) == {"league", "mine"}
    write("printed.csv", HEADER + "1,league_linear,kf,,log_likelihood,-1\n")
    assert set(plan().papers) == {"mine"}

"""Outputs whose numbers are unchanged stay as they are, and undoing an edit costs nothing."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from looping import Loop, edit
from project import SMALL

from kalmanac.core.files import write_whole
from kalmanac.core.records import Variable
from kalmanac.pipeline import skill, store
from kalmanac.pipeline.outputs import EARLIER_VERSIONS, VERSIONS
from kalmanac.pipeline.pieces import remembered, remembering
from kalmanac.report.writers import plots

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("unchanged outputs")]
TWO = (
    SMALL.replace("small:", "small: &small")
    + "  other: {<<: *small, burn_in: 10, seed: 2, sweep: {observations.variance: [0.1]}}\n"
)
SCORES, PICTURES, PAGE = (f"experiment small, {part}" for part in ("skill", "pictures", "page"))
SUMMARY = Path("results/experiments/small/summary.csv")


def sketch(order):
    """Drawing is slow, and not what is tested here."""
    scores = store.read(Path(order["task"]["skill"]))["rmse"].data
    for file in order["files"]:
        write_whole(Path(file), f"{file} {scores[0] if 'sweep' not in file else scores}")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plots, "write", sketch)
        patch.chdir(tmp_path_factory.mktemp("finished"))
        Path("config.yaml").write_text(TWO)
        assert set(Loop().run().values()) == {"made"}
        yield Path.cwd()


@pytest.fixture(autouse=True)
def scored(finished, tmp_path, monkeypatch):
    """A copy of the project, and the runs that are scored in it."""
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "copy"))
    calls, scores_from = [], skill.scores_from
    monkeypatch.setattr(skill, "scores_from", lambda *a: calls.append(a) or scores_from(*a))
    return calls


def outputs(measure=Path.read_bytes):
    folders = (Path("results", name) for name in ("experiments", "report"))
    return {f: measure(f) for folder in folders for f in folder.rglob("*") if f.is_file()}


def dates():
    return outputs(lambda file: (file.stat().st_mtime_ns, file.stat().st_ino))


def rewritten_since(before):
    return {file.name for file, date in dates().items() if before.get(file) != date}


def test_an_edit_rewrites_what_it_changes_and_undoing_it_makes_nothing(scored):
    first, before = outputs(), dates()
    edit("config.yaml", "0.5]", "0.7]")
    assert Loop().run() == dict.fromkeys([SCORES, PICTURES, PAGE, "the report"], "made")
    assert len(scored) == 2
    assert rewritten_since(before) == {
        *("skill.nc", "skill.csv", "summary.csv", "sweep_observations.variance.png"),
        *("experiment_small.html", "provenance.html"),
    }
    second = outputs()

    for old, new, expected in [("0.7]", "0.5]", first), ("0.5]", "0.7]", second)]:
        edit("config.yaml", old, new)
        assert Loop().run() == dict.fromkeys([SCORES, PICTURES, PAGE], "restored") | {
            "the report": "made"
        }
        assert outputs() == expected
        assert Loop().running == []
    assert len(scored) == 2

    for name in ("experiments", "report", ".jobs"):
        shutil.rmtree(Path("results", name))
    Loop().run()
    assert outputs() == second


def test_a_deleted_point_or_table_comes_back_alone():
    first, before = outputs(), dates()
    min(Path("results/store/truth").rglob("*.nc")).unlink()
    assert set(Loop().run().values()) == {"kept", "made"}
    assert rewritten_since(before) == set()
    SUMMARY.unlink()
    outcomes = Loop().run()
    assert [outcomes[each] for each in (SCORES, PICTURES, PAGE)] == ["made", "kept", "kept"]
    assert rewritten_since(before) == {"summary.csv"}
    assert outputs() == first


@pytest.mark.parametrize("harm", [b"", b"[1]", b'{"format_version": 1, "versions": {"a": 1}}'])
def test_damaged_versions_are_made_again(harm):
    first = outputs()
    edit("config.yaml", "0.5]", "0.7]")
    Loop().run()
    for file in VERSIONS.rglob("*"):
        if file.is_file() and (harm or file.suffix != ".json"):
            file.write_bytes(harm)
    edit("config.yaml", "0.7]", "0.5]")
    assert set(Loop().run().values()) == {"made"}
    assert outputs() == first


def test_no_version_outlives_the_numbers_in_its_points():
    """As when a point is computed again after an edit inside a library."""
    edit("config.yaml", "0.5]", "0.7]")
    Loop().run()
    before = SUMMARY.read_text().splitlines()
    file = Path(store.read(SUMMARY.with_name("skill.nc"))["file"].data[1])
    record = store.read(file)
    record["analysis_mean"].data[...] += 1
    size = file.stat().st_size
    store.write(file, record)
    file.write_bytes(file.read_bytes().ljust(size, b"\0"))
    edit("config.yaml", "0.7]", "0.5]")
    assert set(Loop().run().values()) == {"made"}
    after = SUMMARY.read_text().splitlines()
    assert before[1] == after[1] and before[2] != after[2]


def test_forcing_rewrites_all_and_forgets_the_earlier_versions(scored):
    edit("config.yaml", "0.5]", "0.7]")
    Loop().run()
    before = dates()
    scored.clear()
    assert set(Loop(forced=["skill"]).run().values()) == {"made"}
    assert len(scored) == 6
    assert all(before[file] != date for file, date in dates().items())
    edit("config.yaml", "0.7]", "0.5]")
    assert set(Loop().run().values()) == {"made"}


def test_an_output_follows_an_input_that_came_out_differently(monkeypatch):
    """Under the same key, as a study of running times does."""
    monkeypatch.setattr(skill, "summarised", lambda *_: "filter,rmse\nexact,123.5\n")
    SUMMARY.unlink()
    Loop(only=["skill"]).run()
    assert Loop().run() == {PAGE: "made", "the report": "made"}
    assert "123.5" in Path("results/report/experiment_small.html").read_text()


def test_a_failed_job_leaves_no_output_but_its_last_version(monkeypatch):
    first = outputs()
    edit("config.yaml", "0.5]", "0.7]")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(skill, "summarised", lambda *_: 1 / 0)
        Loop().run()
    assert [file.name for file in SUMMARY.parent.iterdir()] == ["figures"]
    edit("config.yaml", "0.7]", "0.5]")
    assert Loop().run()[SCORES] == "restored"
    assert outputs() == first


def test_only_a_few_versions_are_kept():
    for burn_in in range(10, 16):
        edit("config.yaml", f"burn_in: {burn_in}", f"burn_in: {burn_in + 1}")
        Loop(only=["skill"]).run()
    assert len(list((VERSIONS / "skill/other/outputs").iterdir())) == 3 * EARLIER_VERSIONS + 1


def test_pieces_come_back_as_they_were_and_only_for_the_same_code(tmp_path):
    calls = []

    def piece(size):
        calls.append(size)
        flags = Variable(("a", "b"), np.eye(size, dtype=bool))
        return {"z": Variable((), np.array(size / 7)), "flags": flags}

    def pieces(code, sizes):
        calls.clear()
        with remembering(tmp_path / "pieces.npz", code):
            records = [remembered(piece, size) for size in sizes]
        return [[(n, dims, x.dtype, x.tolist()) for n, (dims, x) in r.items()] for r in records]

    first = pieces("code", [0, 1, 2])
    assert pieces("code", [0, 1, 2, 3])[:3] == first and calls == [3]
    assert pieces("edited", [0, 1, 2]) == first and calls == [0, 1, 2]
    content = (tmp_path / "pieces.npz").read_bytes()
    harmed = content.replace(np.array(2 / 7).tobytes(), np.array(0.5).tobytes())
    (tmp_path / "pieces.npz").write_bytes(harmed)
    assert pieces("edited", [0, 1, 2]) == first and calls == [0, 1, 2]

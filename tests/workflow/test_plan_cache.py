"""A kept plan is used while nothing has changed, and never after an edit of any kind."""

import os
import pickle
import sys
import warnings
from pathlib import Path

import pytest
from looping import edit, new_planner, users_folder

from kalmanac import InputError
from kalmanac.core import plugins
from kalmanac.core.keys import sources
from kalmanac.driver import plan_cache
from kalmanac.driver.plan import Plan
from kalmanac.pipeline import experiments
from kalmanac.pipeline.experiment_file import Sources

CONFIG = """\
seed: 1
experiments:
  twin:
    model: &linear {name: linear, transition: [[0.9]], noise_covariance: [[1]]}
    observations: {interval: 1}
    filters: {a: {name: kalman}, b: {name: kalman, model: {transition: [[0.8]]}}}
    cycles: 5
    sweep: {observations.variance: [1, 2]}
  measured:
    model: *linear
    prior: {mean: [0], variance: 1, time: 0}
    observations: {file: level.csv, variance: 1}
    filters: {a: {name: kalman}}
  own:
    model: *linear
    observations: {interval: 1, variance: 1}
    filters: {mine: {name: "lab/own.py:Nudge"}}
    cycles: 5
"""
OWN = """\
import os
import numpy as np
import kalmanac as ka
from helper import weight

SCALE = float(np.loadtxt("scale.txt")) * float(os.environ.get("NUDGE", 1))

class Nudge(ka.filters.CustomFilter):
    gain: float = 0.5

    def analyse(self, ensemble, predicted, observed, noise, random):
        return ensemble + SCALE * weight(self.gain) * (observed - predicted)
"""
FILES = {
    "config.yaml": CONFIG,
    "level.csv": "time,y\n1,0\n2,0\n",
    "scale.txt": "1.0",
    "lab/own.py": OWN,
    "lab/helper.py": "def weight(gain):\n    return 0.1 * gain\n",
}


@pytest.fixture(autouse=True)
def expanded(tmp_path, monkeypatch):
    """A project, and the names of the experiments that are expanded afresh."""
    names, expand = [], experiments._expand
    monkeypatch.setattr(experiments, "_expand", lambda n, *a: names.append(n) or expand(n, *a))
    with users_folder(tmp_path, FILES):
        yield names


def keys(plan):
    return [(job.manifest, job.key, job.files, job.reads) for job in plan.jobs()]


def afresh():
    plugins.forget_loaded()
    return Plan.of(Sources.read([Path("config.yaml")]))


def test_an_unchanged_project_is_not_planned_again(expanded):
    first = new_planner().plan()
    expanded.clear()
    for file in FILES:
        os.utime(file, (0, 4e9))
    outline, again = new_planner().outline(), new_planner().plan()
    assert keys(outline) == keys(again) == keys(first)
    assert outline.origins() == first.origins()
    assert [job.task() for job in again.jobs()] == [job.task() for job in first.jobs()]
    assert expanded == []


@pytest.mark.parametrize(
    ("file", "old", "new", "reached"),
    [
        ("config.yaml", "[1, 2]", "[1, 3]", ["twin"]),
        ("config.yaml", "[1, 2]", "[2, 1]", ["twin"]),
        ("config.yaml", "{a: {name: kalman}, b", "{c: {name: kalman}, b", ["twin"]),
        ("config.yaml", "[[0.9]]", "[[0.7]]", ["twin", "measured", "own"]),
        ("config.yaml", "seed: 1", "seed: 2", ["twin", "measured", "own"]),
        ("level.csv", "2,0", "2,7", ["measured"]),
        ("scale.txt", "1.0", "2.0", ["own"]),
        ("lab/own.py", "= 0.5", "= 0.6", ["own"]),
        ("lab/own.py", "ensemble + S", "ensemble - S", ["own"]),
        ("lab/helper.py", "0.1", "0.2", ["own"]),
    ],
)
def test_an_edit_that_keeps_size_and_date_is_seen(expanded, file, old, new, reached):
    first, status = keys(new_planner().plan()), Path(file).stat()
    edit(file, old, new)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    expanded.clear()
    assert new_planner().outline() is None
    second = keys(new_planner().plan())
    assert expanded == reached
    assert first != second == keys(afresh()) == keys(new_planner().outline())
    edit(file, new, old)
    assert keys(new_planner().plan()) == first


def own_model(body):
    Path("m.py").write_text(f"import kalmanac as ka\nclass M(ka.models.Linear):\n    {body}")
    edit("config.yaml", "{name: linear,", '{name: "m.py:M",')


def test_an_edit_that_no_key_covers_is_seen():
    """With a type hint, `names` is the class's own attribute, and labels nothing."""
    own_model("names = ('level',)")
    first = keys(new_planner().plan())
    edit("m.py", "names =", "names: __import__('typing').ClassVar[tuple] =")
    assert first != keys(new_planner().plan()) == keys(afresh())


@pytest.mark.parametrize(
    "body",
    [
        "depends_on: list[str] = ['scale.txt']",
        "depends_on = property(lambda self: ['scale.txt'])",
    ],
)
def test_a_models_depends_on_may_follow_from_its_settings(body):
    own_model(f"{body}\n    def unused(self): return open('scale.txt')")
    first = keys(new_planner().plan())
    assert keys(new_planner().plan()) == first
    edit("scale.txt", "1.0", "1.00")
    assert keys(new_planner().plan()) != first


def repoint_link():
    Path("other.csv").write_text("time,y\n1,5\n2,5\n")
    Path("level.csv").unlink()
    Path("level.csv").symlink_to("other.csv")


def shadow_the_helper():
    Path("lab/helper").mkdir()
    Path("lab/helper/__init__.py").write_text("def weight(gain):\n    return gain\n")


@pytest.mark.parametrize(
    "change", [repoint_link, shadow_the_helper, lambda: os.environ.update(NUDGE="3")]
)
def test_a_change_that_edits_none_of_the_files_is_seen(change):
    Path("level.csv").symlink_to(Path("level.csv").rename("first.csv"))
    first = keys(new_planner().plan())
    change()
    assert new_planner().outline() is None
    assert first != keys(new_planner().plan()) == keys(afresh())


def test_other_files_overrides_libraries_and_code_of_ours_have_their_own_plans(
    expanded, monkeypatch, tmp_path
):
    first = keys(new_planner().plan())
    Path("more.yaml").write_text("experiments: {twin: {cycles: 6}}")
    for planner in (new_planner(seed=2), new_planner("config.yaml", "more.yaml")):
        assert planner.outline() is None
        assert keys(planner.plan()) != first

    def forgets_all():
        expanded.clear()
        return not new_planner().outline() and new_planner().plan() and len(expanded) == 3

    (tmp_path / "site/scipy-99.dist-info").mkdir(parents=True)
    sys.path.append(str(tmp_path / "site"))
    assert forgets_all()
    assert not forgets_all()
    for name in ("pipeline/runs.py", "report/pages/base.html"):
        monkeypatch.setitem(sources._sources, str(sources.PACKAGE / name), b"# edited")
        monkeypatch.setattr(
            plan_cache, "_package", plan_cache.cache(plan_cache._package.__wrapped__)
        )
        assert forgets_all()


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda: Path("level.csv").unlink(), "level.csv: cannot be read"),
        (lambda: Path("lab/helper.py").write_text("def ("), "helper.py, line 1"),
        (lambda: Path("lab/own.py").unlink(), "there is no file"),
        (lambda: os.environ.update(KALMANAC_MAX_RUNS="5"), "KALMANAC_MAX_RUNS"),
    ],
)
def test_what_has_become_wrong_is_refused_as_it_would_have_been(harm, message):
    new_planner().plan()
    harm()
    assert new_planner().outline() is None
    with pytest.raises(InputError, match=rf"config\.yaml, line \d+: .*{message}"):
        new_planner().plan()


def test_recalled_experiments_count_against_the_limits():
    os.environ["KALMANAC_MAX_RUNS"] = "6"
    new_planner().plan()
    edit("config.yaml", "[1, 2]", "[1, 2, 3]")
    with pytest.raises(InputError, match=r"experiments\.measured.*KALMANAC_MAX_RUNS"):
        new_planner().plan()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE * w", "np.loadtxt('scale.txt') * w"),
        ("SCALE * w", "np.random.normal() * w"),
        ("gain: float", "depends_on = ['scale.txt']\n    gain: float"),
        ("SCALE =", "import warnings; warnings.warn('read me')\nSCALE ="),
    ],
)
def test_code_that_takes_trust_or_gives_a_notice_is_planned_every_time(expanded, old, new):
    edit("lab/own.py", old, new)
    with warnings.catch_warnings(record=True, action="always"):
        new_planner().plan()
        expanded.clear()
        assert new_planner().outline() is None
        new_planner().plan()
    assert expanded == ["own"]


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_damaged_swapped_or_hostile_entries_are_ignored():
    first = keys(new_planner().plan())
    entries = {file: file.read_bytes() for file in plan_cache.FOLDER.iterdir()}
    trap = pickle.dumps(({}, {})) + pickle.dumps(Trap())
    for harm in (
        lambda file, content: content[: len(content) // 2],
        lambda file, content: content.replace(b"skill", b"skull").replace(b"store", b"stare"),
        lambda file, content: next(other for other in entries.values() if other != content),
        lambda file, content: plan_cache._seal(file, trap) + trap,
    ):
        for file, content in entries.items():
            file.write_bytes(harm(file, content))
        assert new_planner().outline() is None
        assert keys(new_planner().plan()) == first
    assert not Path("sprung").exists()


def test_planning_opens_no_file_that_is_not_checked_again(tmp_path):
    """Of the user's, that is: those that their own code opens are seen in its values."""
    edit("config.yaml", '{name: "lab/own.py:Nudge"}', "{name: kalman}")
    opened, planner = [], new_planner()
    watching = [True]
    sys.addaudithook(lambda event, of: watching and event == "open" and opened.append(of[0]))
    try:
        planner.plan()
    finally:
        watching.clear()
    files = {Path(file).resolve() for file in opened if not isinstance(file, int)}
    theirs = {f for f in files if f.is_relative_to(tmp_path) and ".snakemake" not in f.parts}
    checked = {Path(file) for files in planner.files_read.values() for file in files}
    assert theirs == {tmp_path / "config.yaml", *checked} != {tmp_path / "config.yaml"}

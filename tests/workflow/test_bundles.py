"""Packing jobs into a cluster's bundles, and the snapshot that they run in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalmanac import InputError
from kalmanac.core import versions
from kalmanac.driver.cluster import snapshot
from kalmanac.driver.cluster.bundles import pack, seconds_per_bundle
from kalmanac.pipeline import point_code
from kalmanac.pipeline.jobs import Job

RULES = ["truth", "observations", "estimate", "study", "skill", "figure"]


def job(rule, name, needs=()):
    return Job(rule, str(name), "key", "title", dict, ["file"], needs)


def sweep(batches, figures=30):
    """The seconds of an experiment's jobs, with ten for each batch of filter runs."""
    observations = job("observations", 0, [truth := job("truth", 0)])
    estimates = [job("estimate", n, [truth, observations]) for n in range(batches)]
    skill = job("skill", 0, estimates)
    small = [truth, observations, skill, *(job("figure", n, [skill]) for n in range(figures))]
    return dict.fromkeys(small, 1.0) | dict.fromkeys(estimates, 10.0)


def packed(seconds, slots=50):
    target = seconds_per_bundle(sum(seconds.values()), slots)
    return pack(seconds, target, dict.fromkeys(seconds))


@given(st.data())
def test_every_job_comes_once_after_its_needs_and_among_its_kind(data):
    jobs = []
    for number in range(data.draw(st.integers(1, 20))):
        needs = data.draw(st.lists(st.sampled_from(jobs), max_size=3)) if jobs else []
        jobs.append(job(data.draw(st.sampled_from(RULES)), number, needs))
    running = data.draw(st.lists(st.sampled_from(jobs), min_size=1, unique=True))
    seconds = {each: data.draw(st.floats(0.5, 300)) for each in running}
    kinds = {each: data.draw(st.booleans()) for each in running}
    bundles = pack(seconds, 100, kinds)
    order = [each for bundle in bundles for each in bundle]
    assert len(order) == len(running) and set(order) == set(running)
    for place, each in enumerate(order):
        assert set(each.needs).isdisjoint(order[place:])
    for bundle in bundles:
        assert len({kinds[each] for each in bundle}) == 1
        assert sum(seconds[each] for each in bundle[1:-1]) <= 100


def test_a_small_run_is_one_bundle_and_a_large_sweep_many_that_do_not_wait_for_one_another():
    assert len(packed(sweep(5))) == 1
    inputs, *filtering, products = packed(sweep(1200))
    assert [len(bundle) for bundle in filtering] == [12] * 100
    assert {need for bundle in filtering for each in bundle for need in each.needs} == set(inputs)
    assert len(products) == 31
    assert 2 + 2 * 4 <= len(packed(sweep(1200), slots=2)) <= 2 + 2 * 4 + 1


def test_a_job_refuses_other_libraries_than_its_keys_name(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    point_code.note_libraries()
    point_code.check_libraries()
    monkeypatch.setattr(point_code, "numerical_versions", lambda: "9 9 9")
    with pytest.raises(InputError, match="this job has 9 9 9"):
        point_code.check_libraries()


def test_a_conda_build_of_the_same_versions_is_another_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    (tmp_path / "conda-meta").mkdir()
    found = set()
    for record in ("git-2.0-0", "numpy-2.4.6-py311_0", "libblas-3.9.0-1_mkl"):
        (tmp_path / f"conda-meta/{record}.json").touch()
        found.add(versions.numerical_versions.__wrapped__())
    assert len(found) == 3


@pytest.fixture
def taken(tmp_path, monkeypatch):
    """Takes a snapshot of k.txt, given what the survey finds in the mirror."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.environ.get("PYTHONPATH", ""))
    Path("k.txt").write_text("planned")
    Path("other.txt").write_text("planned")

    def take(in_mirror=()):
        answers = iter([[str(tmp_path / "k.txt")], in_mirror])
        monkeypatch.setattr(snapshot.Snapshot, "_survey", lambda *_: next(answers))
        (copies := snapshot.Snapshot(Path(".run"))).take([])
        for name in ("k.txt", "other.txt"):
            Path(name).write_text("edited")
        return copies

    return take


def in_job(statement):
    child = f"from kalmanac.core.mirror import guard_originals; guard_originals(); {statement}"
    program = (
        "import pathlib, subprocess, sys; from kalmanac.driver.cluster.snapshot import Snapshot; "
        "Snapshot(pathlib.Path('.run')).enter(); "
        "subprocess.run([sys.executable, '-c', sys.argv[1]])"
    )
    done = subprocess.run([sys.executable, "-c", program, child], capture_output=True, text=True)
    return done.stdout + done.stderr


def test_a_job_reads_copies_and_refuses_an_edited_original(taken, tmp_path):
    copies = taken()
    assert in_job("print(open('k.txt').read(), open('other.txt').read())") == "planned edited\n"
    assert "k.txt: was edited after" in in_job(f"open({str(tmp_path / 'k.txt')!r})")
    assert in_job("import kalmanac; print(kalmanac.__file__)").startswith(str(copies.folder))

    in_job("open('k.txt', 'w').write('job'); open('new.txt', 'w').write('job')")
    copies.return_new_files()
    assert (Path("k.txt").read_text(), Path("new.txt").read_text()) == ("edited", "job")


def test_copies_that_give_other_keys_are_not_used(taken, capsys):
    taken(in_mirror=None)
    assert "jobs read your own files" in capsys.readouterr().err
    assert in_job("print(open('k.txt').read())") == "edited\n"


def test_data_that_are_too_large_stay_where_they_are(taken, capsys, monkeypatch):
    monkeypatch.setattr(snapshot, "_MOST_BYTES", 3)
    taken()
    assert "They stop if you edit k.txt" in capsys.readouterr().err
    assert in_job("print(open('k.txt').read())") == "edited\n"

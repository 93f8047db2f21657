# ruff: noqa: E501
import codecs

import pytest
from project import SMALL

from kalmanac import InputError
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def expanded(content):
        file = tmp_path / "mine.yaml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return expand(Sources.read([file]))["small"]

    return expanded


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cycles:", "cylces:", "line 8: experiments.small.cylces: unknown key; did you mean 'cycles'?"),
        ("experiments:", "experiment:", "line 1: experiment: unknown key; did you mean 'experiments'?"),
        ("exact_moment", "exact_momnet", "exact.name: unknown filter 'exact_momnet'; did you mean 'exact_moment'?"),
        ("slow_fast_triad", "SlowFastTriad", "line 3: experiments.small.model.name: unknown model"),
        ("{a0: 0}", "{a00: 0}", "linear.model.a00: unknown key; did you mean 'a0'?"),
        ("kalman, model", "kalman, modle", "linear.modle: unknown key; did you mean 'model'?"),
        ("0.1, 0.5", "0.1, -0.5", "line 11: experiments.small.sweep.observations.variance: a variance cannot be negative"),
        ("0.1, 0.5", "", "sweep.observations.variance: is empty"),
        ("0.1, 0.5", "1, 1.0", "variance[1]: 1.0 is listed twice"),
        ("[0.1, 0.5]", "{from: 2, to: 1, step: 1}", "variance.to: 1 is below 'from'"),
        ("[0.1, 0.5]", "0.1", "should be a list, such as [0.1]"),
        ("observations.variance", "observations.varaince", "did you mean 'variance'?"),
        ("observations.variance", "observation.variance", "did you mean 'observations.variance'?"),
        ("observations.variance", "filters.exakt.inflation", "did you mean 'exact'?"),
        ("type: 1", "operator: [[1, 0]]", "observations.operator: has 2 columns, but the number of components is 3"),
        ("type: 1", "operator: [[1, 0, 0], [1]]", "observations.operator: should be a matrix"),
        ("type: 1", "type: 4", "observations.type: the model's observation types are 1, 2, 3"),
        ("type: 1", "type: 1, stride: 2", "observations.type: cannot be given together with 'stride'"),
        (", interval: 0.2", "", "observations.interval: is required"),
        (", model: {a0: 0}", "", "line 7: experiments.small.filters.linear: kalman needs a model that is linear"),
        ("cycles: 60", "cycles: 60\n    prior: {mean: [1, 2]}", "prior.mean: has 2 values"),
        ("cycles: 60", "cycles: 60\n    burn_in: 60", "burn_in: 60 leaves none"),
        ("cycles: 60", "cycles: true", "cycles: should be a number, not true"),
        ("cycles: 60", "cycles: 60\n    cycles: 70", "line 9: this is not valid YAML: found duplicate key"),
        ("{name: exact_moment}", "{name: exact_moment", "this is not valid YAML"),
        ("{name: exact_moment}", "exact_moment", "filters.exact: should be a mapping"),
        ("    cycles", "\tcycles", "line 8: this is not valid YAML: found a tab"),
        ("exact_moment}", "exact_moment, compare_with: lineal}", "did you mean 'linear'?"),
        ("exact_moment", "'absent.py:Mine'", "there is no file absent.py"),
        ("experiments:", "format_version: 99\nnovelty: 1\nexperiments:", "upgrade Kalmanac"),
        ("small:", "../up:", "an experiment's name becomes a folder's"),
        (SMALL, "", "should hold a mapping"),
    ],
)  # fmt: skip
def test_a_mistake_names_its_file_and_key(read, old, new, message):
    assert old in SMALL
    with pytest.raises(InputError) as caught:
        read(SMALL.replace(old, new))
    assert str(caught.value).startswith("mine.yaml")
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("[1e-5, 1E3]", [1e-5, 1000]),
        ("{from: 0.1, to: 0.3, step: 0.1}", [0.1, 0.2, 0.3]),
        ("{from: 1, to: 2, count: 3}", [1, 1.5, 2]),
        ("{from: 1e-3, to: 10, count: 5, spacing: log}", [0.001, 0.01, 0.1, 1, 10]),
    ],
)
def test_sweep_values(read, given, values):
    runs = read(SMALL.replace("[0.1, 0.5]", given)).runs
    assert [run.swept["observations.variance"] for run in runs if run.label == "exact"] == values


def test_a_filters_own_key_multiplies_only_that_filter(read):
    runs = read(SMALL + "      filters.exact.inflation: [1, 1.1, 1.2]\n").runs
    assert [run.label for run in runs].count("exact") == 6
    assert [run.label for run in runs].count("linear") == 2
    assert len({run.estimate.inputs["observations"].file for run in runs}) == 2
    assert len({run.estimate.inputs["truth"].file for run in runs}) == 1


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SMALL.encode(),
        SMALL.encode("utf-16"),
        SMALL.replace("\n", "\r\n").encode(),
        f"# Bürger\n{SMALL}".encode("cp1252"),
    ],
)
def test_the_encoding_does_not_matter(read, saved):
    assert [r.estimate.file for r in read(saved).runs] == [
        r.estimate.file for r in read(SMALL).runs
    ]

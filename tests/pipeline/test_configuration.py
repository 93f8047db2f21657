# ruff: noqa: E501
import codecs
import json
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from project import SMALL

from kalmanac import InputError
from kalmanac.pipeline.experiment_file import ExperimentFile, Sources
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
        ("experiments:", "format_version: '99'\nexperiments:", "upgrade Kalmanac"),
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
    ("text", "values"),
    [
        ("[1e-5, 1E3]", [1e-5, 1000]),
        ("{from: 0.1, to: 0.3, step: 0.1}", [0.1, 0.2, 0.3]),
        ("{from: 1, to: 2, count: 3}", [1, 1.5, 2]),
        ("{from: 1e-3, to: 10, count: 5, spacing: log}", [0.001, 0.01, 0.1, 1, 10]),
    ],
)
def test_sweep_values(read, text, values):
    runs = read(SMALL.replace("[0.1, 0.5]", text)).runs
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


def files(expanded):
    return [run.estimate.file for run in expanded.runs]


EDITS = {
    "model": {"gamma1": st.floats(0, 5), "a0": st.floats(-5, 5), "bursts": st.just([[1, 2, 3]])},
    "observations": {
        "interval": st.floats(0.01, 5),
        "variance": st.floats(1e-9, 1e9),
        "type": st.integers(1, 3),
        "noise_free": st.booleans(),
    },
    "prior": {"variance": st.floats(0, 9), "mean": st.floats(-9, 9)},
    "filter": {"inflation": st.floats(0.5, 2), "covariances": st.booleans()},
    "top": {
        "cycles": st.integers(1, 999),
        "seed": st.integers(0, 2**40),
        "replicates": st.integers(1, 9),
    },
}
edits = st.one_of(
    st.tuples(st.just(part), st.just(key), values)
    for part in EDITS
    for key, values in EDITS[part].items()
)


def key_of(edit=None, arrange=lambda content: content):
    parts = {
        "model": {"name": "slow_fast_triad", "gamma1": 1.0, "a0": 2.0, "bursts": []},
        "observations": {"interval": 1.0, "variance": 2.0, "type": 1, "noise_free": False},
        "prior": {"variance": 1.0, "mean": 1.0},
        "filter": {"name": "exact_moment", "inflation": 1.0, "covariances": False},
        "top": {"cycles": 10, "seed": 3, "replicates": 2},
    }
    if edit:
        assume(parts[edit[0]][edit[1]] != edit[2])
        parts[edit[0]][edit[1]] = edit[2]
    experiment = {"filters": {"f": parts.pop("filter")}, **parts.pop("top"), **parts}
    file = ExperimentFile(Path("mine.yaml"), "{}", arrange({"experiments": {"e": experiment}}))
    return files(expand(Sources([file], {}))["e"])[0].rpartition("-")[2]


@settings(max_examples=150)
@given(edits)
def test_any_change_of_a_parameter_changes_the_key(edit):
    assert key_of(edit) != key_of()


@given(edits, st.randoms())
def test_the_order_of_keys_and_1_against_1_0_do_not(edit, random):
    def rearranged(value):
        if isinstance(value, dict):
            return {key: rearranged(value[key]) for key in random.sample(list(value), len(value))}
        if type(value) is float and value.is_integer():
            return int(value)
        return float(value) if type(value) is int else value

    assert key_of(edit, rearranged) == key_of(edit)


BOMB = "a0: &a0 [x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20)
)


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        (SMALL.replace("[0.1, 0.5]", "{from: 1, to: 2, step: 1e-15}"), "RUNS"),
        (SMALL.replace("cycles: 60", "cycles: 1e12"), "FILE_GB"),
        (
            SMALL.replace("cycles: 60", "cycles: 1e7").replace(
                "[0.1, 0.5]", "{from: 1, to: 2, count: 999}"
            ),
            "STORED_GB",
        ),
        (SMALL.replace("exact_moment", "etkf, members: 1e10"), "MEMORY_GB"),
        (SMALL.replace("slow_fast_triad", "lorenz96, size: 1e11"), "COMPONENTS"),
        (BOMB, "YAML_VALUES"),
        ("a: " + "[" * 5000, "YAML_DEPTH"),
        ("#" * 3_000_000, "YAML_MB"),
    ],
    ids=lambda value: value[:12],
)
def test_past_a_limit_the_refusal_says_how_to_raise_it(read, content, variable):
    with pytest.raises(InputError, match=rf"^mine\.yaml.*KALMANAC_MAX_{variable}$"):
        read(content)


def test_a_limit_can_be_moved(read, monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_RUNS", "3")
    with pytest.raises(InputError, match="over the limit of 3"):
        read(SMALL)


@pytest.mark.parametrize("name", ["a/b", "..", "{x}", "$(id)", "it's", "a b", "-x"])
def test_an_experiment_name_that_could_reach_a_shell_or_leave_results_is_refused(read, name):
    with pytest.raises(InputError, match="becomes a folder's"):
        read(SMALL.replace("small:", f"{json.dumps(name)}:"))

"""`kalmanac run` leaves Snakemake's options alone, and our defaults give way to the user's."""

import sys
from pathlib import Path

import pytest
from project import ROOT, SMALL, Project
from snakemake.cli import parse_args

from kalmanac import InputError
from kalmanac.commands.running import split_arguments
from kalmanac.driver import profiles

# Twelve levels of eight aliases each.
BOMB = "a0: &a0 {x: 1}\n" + "".join(
    f"a{i}: &a{i} {{{', '.join(f'{key}: *a{i - 1}' for key in 'abcdefgh')}}}\n"
    for i in range(1, 13)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    monkeypatch.setattr(sys, "argv", ["snakemake"])
    profiles._users_settings.cache_clear()


def settings(line, plain=False):
    """What Snakemake makes of these arguments, after `kalmanac run` or on its own."""
    sys.argv = ["snakemake", "--snakefile", str(ROOT / "Snakefile"), *line.split()]
    if not plain:
        sys.argv[1:1] = profiles.missing_defaults()
    return parse_args(None)[1]


def profile(name, text):
    Path(name).mkdir(parents=True)
    Path(name, "config.yaml").write_text(text)


@pytest.mark.parametrize(
    "line",
    [
        "FILE -n",
        "-n FILE tables",
        "tables --cores 2 FILE",
        "-nc1 FILE",
        "--configfiles a.yaml b.yaml c.yml",
        "FILE --configfile my.yaml",
        "--configfile=a.yaml FILE",
        "--configfile my.yaml -- FILE tables",
        "--profile cluster.yaml",
        "--workflow-prof w.yaml FILE",
        "--config data=a.yaml",
        "--config seed=1 FILE",
        "--forcerun estimate FILE",
        "--quiet rules FILE",
        "--report out.yaml",
        "--wait-for-files a.yaml b.yaml",
        "--directory profiles/slurm",
        "--no-such-option",
        "--cores",
    ],
)
def test_only_the_experiment_file_is_taken_out(line):
    file, options = split_arguments(line.replace("FILE", "my.yaml").split())
    assert file == (Path("my.yaml") if "FILE" in line else None)
    assert options == line.replace("FILE", "").split()


def test_two_experiment_files_are_refused():
    with pytest.raises(InputError, match=r"a\.yaml --configfile b\.yaml"):
        split_arguments(["a.yaml", "-n", "b.yaml"])


def test_our_cluster_profile_is_found_unless_the_folder_has_its_own():
    ours = ROOT / "profiles/slurm"
    assert split_arguments(["--profile", "profiles/slurm"])[1] == ["--profile", str(ours)]
    assert split_arguments(["--profile=profiles/slurm"])[1] == [f"--profile={ours}"]
    profile("profiles/slurm", "jobs: 1")
    assert split_arguments(["--profile=profiles/slurm"])[1] == ["--profile=profiles/slurm"]


@pytest.mark.parametrize(
    ("place", "line", "plain"),
    [
        ("mine", "--profile mine", False),
        ("mine", "--profile mine", True),
        ("mine", "--profile mine/config.yaml", False),
        ("mine", "--workflow-profile mine", False),
        ("profiles/mine", "--workflow-profile mine", False),
        ("profiles/default", "", False),
        ("profiles/default", "--profile none", False),
        ("environment", "", False),
        ("environment", "", True),
    ],
)
def test_a_users_profile_wins_and_ours_fills_in_the_rest(place, line, plain, monkeypatch):
    profile(place, "cores: 77\nkeep-going: false\nquiet: [rules]\n")
    if place == "environment":
        monkeypatch.setenv("SNAKEMAKE_PROFILE", place)
    found = settings(f"tables {line}", plain)
    assert (found.cores, found.keep_going, len(found.quiet)) == (77, False, 1)
    assert (found.scheduler, found.nolock, list(found.targets)) == ("greedy", True, ["tables"])


@pytest.mark.parametrize(
    ("line", "cores"), [("-c77", 77), ("-j 3", None), ("--workflow-profile none", None)]
)
def test_the_command_line_wins(line, cores):
    assert settings(line).cores == cores


def test_the_defaults_hold_alone_and_beside_the_cluster_profile():
    for line in ("", f"--profile {ROOT / 'profiles/slurm'}"):
        found = settings(line)
        assert found.cores >= 1 and found.keep_going and found.nolock


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("line", ["--configfiles fine.yaml bomb.yaml", "--profile mine"])
def test_aliases_are_measured_before_snakemake_expands_them(line, plain, capsys):
    Path("fine.yaml").write_text("seed: 1")
    Path("bomb.yaml").write_text(BOMB)
    profile("mine", "configfile: bomb.yaml")
    with pytest.raises((InputError, SystemExit)) as refusal:
        settings(line, plain)
    assert "KALMANAC_MAX_YAML_VALUES" in f"{refusal.value} {capsys.readouterr().err}"


def test_aliases_in_a_value_of_config_are_measured_too():
    sys.argv = ["snakemake", "--config", f"experiments={BOMB}"]
    with pytest.raises(InputError, match=r"--config.*KALMANAC_MAX_YAML_VALUES"):
        profiles.missing_defaults()


@pytest.mark.slow
@pytest.mark.parametrize("checkout", [False, True])
def test_a_run_beside_files_named_like_modules_and_with_its_own_profile(tmp_path, checkout):
    project = Project(tmp_path, SMALL)
    for name in ("random", "numpy", "json", "pydantic"):
        project.write(f"{name}.py", "raise RuntimeError('the wrong module')")
    profile("mine", "cores: 1")
    if checkout:
        project.copy_checkout()
    arguments = "--workflow-profile", "mine", "--", "results/experiments/small/skill.csv"
    assert "Provided cores: 1" in project.run(*arguments)
    assert "Nothing to be done" in project.run(*arguments)

"""Where the workflow and its configuration lie, in a checkout or in an installed package."""

from pathlib import Path

# How `kalmanac run FILE` hands its file to the Snakefile, on a cluster's nodes too.
FILE_VARIABLE = "KALMANAC_EXPERIMENT_FILE"


def workflow_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    inside = package / "_workflow"  # in a cluster's copy of the package, a link to the original's
    return inside.resolve() if inside.is_dir() else package.parents[1]


def default_experiment_file() -> Path:
    """The working directory's config.yaml, or else the papers'."""
    own = Path("config.yaml")
    return own if own.exists() else workflow_folder() / "config.yaml"

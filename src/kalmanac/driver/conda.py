"""`--software-deployment-method conda`: the whole run moves into the environment of envs/.

Snakemake would only run the jobs there. But a point's key names the libraries that compute it, and
follows the user's code as that Python sees it, so the plan has to be made there too. Snakemake
therefore creates the environment, and the command then starts again with its Python.
"""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from snakemake.settings.types import DeploymentMethod

from kalmanac.core.errors import InputError
from kalmanac.core.files import write_whole
from kalmanac.core.fingerprint import digest
from kalmanac.core.keys.sources import PACKAGE
from kalmanac.core.locations import workflow_folder

_ENTERED_VARIABLE = "KALMANAC_IN_CONDA"


def enter_environment(workflow: Any) -> None:
    """Returns only if conda is not asked for, or if this process runs in its environment."""
    settings = workflow.deployment_settings
    if DeploymentMethod.CONDA not in settings.deployment_method:
        return
    if os.environ.pop(_ENTERED_VARIABLE, None):
        settings.conda_not_block_search_path_envvars = True  # the jobs find Kalmanac by PYTHONPATH
        return
    python = _create_environment(settings.conda_prefix)
    path = os.pathsep.join(filter(None, [str(_lend_package()), os.environ.get("PYTHONPATH")]))
    environment = {_ENTERED_VARIABLE: "1", "PYTHONPATH": path, "PYTHONNOUSERSITE": "1"}
    os.chdir(workflow.rundir)  # where the command was given, before any --directory
    os.execve(python, [python, "-P", "-m", "snakemake", *sys.argv[1:]], os.environ | environment)


def _create_environment(prefix: Path | None) -> str:
    """Its Python. Snakemake does this, so that its options find the same environment later."""
    if not shutil.which("conda"):
        raise InputError(
            "--software-deployment-method conda: there is no command 'conda'; install Miniforge, "
            "or activate conda's base environment"
        )
    print("Preparing the conda environment; the first time, that takes minutes.", file=sys.stderr)
    command = [sys.executable, "-P", "-m", "snakemake", "--cores", "1", "--nolock", "--forceall"]
    command += ["--snakefile", str(workflow_folder() / "workflow/environment.smk")]
    command += ["--profile", "none", "--workflow-profile", "none"]
    command += ["--software-deployment-method", "conda"]
    command += ["--conda-prefix", str(prefix)] if prefix else []
    command += ["--quiet", "host"]
    # conda adds the user's own channels, from which nothing should come that conda-forge has.
    strict = os.environ | {"CONDA_CHANNEL_PRIORITY": "strict"}
    done = subprocess.run(command, env=strict, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(
            f"envs/environment.yaml: conda could not create it:\n{done.stderr.strip()}"
        )
    return done.stdout.splitlines()[-1]


def _lend_package() -> Path:
    """A folder that offers this Kalmanac, and none of the libraries that lie beside it."""
    release = version("kalmanac")
    folder = Path(".snakemake/kalmanac/conda", digest([str(PACKAGE), release])).absolute()
    metadata = f"Metadata-Version: 2.1\nName: kalmanac\nVersion: {release}\n"
    write_whole(folder / f"kalmanac-{release}.dist-info/METADATA", metadata)
    with suppress(FileExistsError):
        (folder / "kalmanac").symlink_to(PACKAGE)
    return folder

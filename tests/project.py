"""A user's folder, in which tests run the real commands."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent

SMALL = """\
experiments:
  small:
    model: {name: slow_fast_triad}
    observations: {type: 1, interval: 0.2}
    filters:
      exact: {name: exact_moment}
      linear: {name: kalman, model: {a0: 0}}
    cycles: 60
    replicates: 2
    sweep:
      observations.variance: [0.1, 0.5]
"""


class Project:
    def __init__(self, folder, config=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        # Nothing is activated: the commands must find their own interpreter.
        self.environment = {**os.environ, "PATH": os.defpath}
        if config is not None:
            self.write("config.yaml", config)

    def copy_checkout(self):
        """Give the folder a workflow and a package of its own, which a test may edit."""
        for name in ("src", "scripts", "workflow", "profiles", "envs"):
            shutil.copytree(ROOT / name, self.folder / name)
        shutil.copy(ROOT / "Snakefile", self.folder)
        self.environment["PYTHONPATH"] = str(self.folder / "src")
        return self

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def command(self, program, *arguments, fails=False):
        """What the command prints; it must succeed, or fail without a traceback."""
        done = subprocess.run(
            [BIN / program, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        output = done.stdout + done.stderr
        assert (done.returncode != 0) == fails, output
        assert "Traceback" not in output, output
        return output

    def run(self, *arguments, fails=False):
        own = (self.folder / "Snakefile").exists()
        return self.command(
            *(["snakemake"] if own else ["kalmanac", "run"]), *arguments, fails=fails
        )

    def files(self, below="store"):
        found = (self.folder / "results" / below).rglob("*")
        return {file: file.stat().st_mtime_ns for file in found if file.is_file()}

    def written_by(self, *arguments, below="store"):
        """Run the workflow, and name the files that it wrote."""
        before = self.files(below)
        self.output = self.run(*arguments)
        written = (file for file, time in self.files(below).items() if before.get(file) != time)
        return sorted(str(file.relative_to(self.folder / "results" / below)) for file in written)

    def table(self, name):
        return pd.read_csv(self.folder / "results" / name)

"""Oversize inputs are refused by the limit's name before the work starts; large ones are not."""

import zipfile

import netCDF4
import numpy as np
import openpyxl
import pytest

import kalmanac as ka
from kalmanac.filters import ETKF, ExtendedKalman, Kalman, ParticleFilter
from kalmanac.models import ConvectionDiffusion, Linear, Lorenz63, Lorenz96, SlowFastTriad
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand

DECAY = Linear(transition=[[0.5]], noise_covariance=[[3]])
HUGE = 10**12


def refused(limit):
    return pytest.raises(ka.InputError, match=f"KALMANAC_MAX_{limit}$")


def run(method, times=(1, 2), model=DECAY, prior_time=None, **more):
    observed = ka.read_observations(np.zeros(len(times)), time=times, variance=1)
    prior = ka.Prior(mean=0, variance=1, time=prior_time)
    return ka.assimilate(model, method, observed, prior=prior, **more)


def workbook(folder, rows):
    """A header and one row of data, followed by rows of raw XML."""
    book = openpyxl.Workbook()
    book.active.append(["time", "y"])
    book.active.append([1, 0])
    book.save(folder / "plain.xlsx")
    with (
        zipfile.ZipFile(folder / "plain.xlsx") as plain,
        zipfile.ZipFile(folder / "data.xlsx", "w", zipfile.ZIP_DEFLATED) as edited,
    ):
        for name in plain.namelist():
            end = b"</sheetData>"
            edited.writestr(name, plain.read(name).replace(end, rows.encode() + end))
    return folder / "data.xlsx"


@pytest.mark.parametrize(
    ("row", "count", "limit"),
    [
        ("<row><c><v>1</v></c><c><v>1</v></c></row>", 300_000, "EXPANSION"),
        ("<row></row>", 2000, "SHEET_ROWS"),
        ('<row r="2000000000"><c r="A2000000000"><v>2</v></c></row>', 1, "SHEET_ROWS"),
        ('<row><c r="XFD3"/></row>', 10, "SHEET_CELLS"),
    ],
)
def test_an_oversize_workbook(tmp_path, monkeypatch, row, count, limit):
    monkeypatch.setenv("KALMANAC_MAX_SHEET_ROWS", "1000")
    monkeypatch.setenv("KALMANAC_MAX_SHEET_CELLS", "100000")
    with refused(limit):
        ka.read_observations(workbook(tmp_path, row * count), variance=1)


def test_formatted_cells_in_a_sheets_far_corner_do_no_harm(tmp_path):
    file = workbook(tmp_path, '<row r="70000"><c r="XFD70000" s="0"/></row>')
    assert ka.read_observations(file, variance=1)["value"].values.tolist() == [[0]]


def test_a_workbook_with_broken_rows_is_one_message(tmp_path):
    with pytest.raises(ka.InputError, match="is not an Excel workbook that we can read"):
        ka.read_observations(workbook(tmp_path, "<row><c>"), variance=1)


def test_only_the_netcdf_variables_that_are_asked_for_are_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "data.nc", "w") as file:
        file.createDimension("time", 3)
        file.createDimension("x", HUGE)
        file.createVariable("time", "f8", ("time",))[:] = [1, 2, 3]
        file.createVariable("y", "f8", ("time",))[:] = [4, 5, 6]
        file.createVariable("x", "f8", ("x",), zlib=True)
        file.createVariable("field", "f8", ("time", "x"), zlib=True)
    observed = ka.read_observations(tmp_path / "data.nc", columns=["y"], variance=1)
    assert observed["value"].values.ravel().tolist() == [4, 5, 6]
    with refused("EXPANSION"):
        ka.read_observations(tmp_path / "data.nc", columns=["field"], variance=1)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: run(ExtendedKalman(), times=(1, HUGE)), "STEPS"),
        (lambda: run(ETKF(members=5), prior_time=-HUGE), "STEPS"),
        (lambda: run(Kalman(), times=(1, 1e300)), "STEPS"),
        (lambda: run(ExtendedKalman(), model=Lorenz63(substeps=HUGE)), "STEPS"),
        (lambda: run(ka.filters.Climatology(), model=Lorenz63(substeps=HUGE)), "STEPS"),
        (lambda: run(Kalman(), (1, HUGE), ConvectionDiffusion(scheme="euler")), "STEPS"),
        (lambda: run(Kalman(), forecast=HUGE), "MEMORY_GB"),
        (lambda: run(ETKF(members=HUGE)), "MEMORY_GB"),
        (lambda: run(ParticleFilter(particles=HUGE)), "MEMORY_GB"),
        (lambda: ka.simulate(Lorenz63(), interval=1e10, cycles=1), "STEPS"),
        (lambda: ka.simulate(Lorenz63(step=1e-12), interval=1e-12, cycles=1), "STEPS"),
        (lambda: ka.simulate(SlowFastTriad(burst_amplitude=1), interval=HUGE, cycles=1), "STEPS"),
        (lambda: ka.simulate(DECAY, interval=1, cycles=HUGE), "MEMORY_GB"),
        (lambda: ka.simulate(Lorenz96(size=10**9), interval=0.05, cycles=1), "MEMORY_GB"),
    ],
)
def test_an_oversize_call(call, limit):
    with refused(limit):
        call()


def test_the_kalman_filter_leaps_over_a_gap_of_any_length():
    estimate = run(Kalman(), times=(1, HUGE))
    assert estimate["forecast_variance"].item(1) == pytest.approx(3 / (1 - 0.5**2))


TWIN = "observations: {interval: 0.05, variance: 1}, cycles: 10"
MEASURED = "observations: {file: gap.csv, components: [0], variance: 1}, prior: {mean: 0}"


@pytest.mark.parametrize(
    ("model", "rest", "limit"),
    [
        ("", MEASURED, "STEPS"),
        ("", f"{MEASURED}, forecast: {HUGE}", "FILE_GB"),
        ("", TWIN.replace("0.05", "1e12"), "STEPS"),
        ("", f"{TWIN}, prior: {{mean: 0, time: -1e12}}", "STEPS"),
        ("", f"{TWIN}, truth_interval: 1e-320", "FILE_GB"),
        ("", f"{TWIN}, replicates: {HUGE}", "FILE_GB"),
        ("", TWIN.replace("cycles: 10", "duration: 1e308"), "MEMORY_GB"),
        (f"substeps: {HUGE}", TWIN, "STEPS"),
    ],
)
def test_an_oversize_experiment(tmp_path, model, rest, limit):
    (tmp_path / "gap.csv").write_text(f"time,y\n1,0\n{HUGE},0\n")
    parts = f"model: {{name: lorenz96, {model}}}, filters: {{f: {{name: etkf}}}}, {rest}"
    (tmp_path / "mine.yaml").write_text(f"experiments: {{e: {{{parts}}}}}")
    with refused(limit):
        expand(Sources.read([tmp_path / "mine.yaml"]))

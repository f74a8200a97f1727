"""Sweeps on a real Dask cluster of two processes on this machine."""

from collections import Counter
from functools import partial
from pathlib import Path

import jobs
import numpy as np
import pytest
from distributed import Client, LocalCluster

import mres

VALUES = [round(0.02 * step, 2) for step in range(1, 25)]
TABLE = Path(__file__).parents[2] / "examples" / "bi2212.csv"


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def test_data_goes_to_each_worker_once(client, tmp_path):
    got = mres.sweep(jobs.Parcel(tmp_path / "log"), VALUES, executor=client)
    np.testing.assert_array_equal(got.value, mres.sweep(jobs.spectrum, VALUES).value)
    unpacked = Counter((tmp_path / "log").read_text().split())
    assert max(unpacked[str(pid)] for pid in client.run(jobs.os.getpid).values()) == 1


def test_the_command_line_uses_a_scheduler(client, cli, tmp_path):
    words = ("raman", TABLE, "--omega", "0:100:70000", "-o")
    assert cli(*words, tmp_path / "a.npz", "--scheduler", client.scheduler.address).code == 0
    assert cli(*words, tmp_path / "b.npz").code == 0
    shared, serial = (mres.Spectrum.load(tmp_path / name) for name in ("a.npz", "b.npz"))
    np.testing.assert_array_equal(shared.value, serial.value)


def test_a_worker_killed_midway_loses_nothing(client, tmp_path):
    (tmp_path / str(VALUES[10])).write_text("kill")
    got = mres.sweep(partial(jobs.logged, str(tmp_path)), VALUES, executor=client)
    np.testing.assert_array_equal(got.value, mres.sweep(jobs.spectrum, VALUES).value)
    assert np.loadtxt(tmp_path / "calls").tolist().count(VALUES[10]) >= 2

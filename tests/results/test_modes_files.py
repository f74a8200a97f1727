"""Stored modes come back whole."""

from pathlib import Path

import numpy as np
import pytest

import mres

STORED = Path(__file__).with_name("stored")


def example(count=2):
    return mres.Modes(
        omega=np.array([1 / 3, 1.7])[:count],
        width=np.array([0, 0.1])[:count],
        error=np.array([1e-12, np.inf])[:count],
        kind=("Leggett", "Bardasis-Schrieffer")[:count],
        eigenvector=np.array([[1, -0.1, 0.3], [1j / 7, 1, 0]])[:count],
        weight={"B1g": np.array([0, 0.2])[:count], "=odd, name": np.array([1.5, -2])[:count]},
        continuum=np.array([[1.5, 2.0]]),
        unit="µeV",
    )


def assert_same(got, want):
    np.testing.assert_equal(vars(got), vars(want))


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_round_trip(tmp_path, suffix, count):
    example(count).save(tmp_path / f"modes.{suffix}")
    assert_same(mres.Modes.load(tmp_path / f"modes.{suffix}"), example(count))


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_version_1_opens(suffix):
    assert_same(mres.Modes.load(STORED / f"modes_1.{suffix}"), example())


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_file_that_is_cut_off_anywhere_is_refused(tmp_path, suffix):
    whole, path = (STORED / f"modes_1.{suffix}").read_bytes(), tmp_path / f"cut.{suffix}"
    for size in range(0, len(whole), 1 if suffix == "csv" else 50):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="Cannot load"):
            mres.Modes.load(path)


def test_a_newer_version_is_refused(tmp_path):
    path = tmp_path / "newer.csv"
    path.write_bytes((STORED / "modes_1.csv").read_bytes().replace(b"version: 1", b"version: 2"))
    with pytest.raises(ValueError, match="format version 2"):
        mres.Modes.load(path)

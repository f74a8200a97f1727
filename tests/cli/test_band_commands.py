"""The commands on band files."""

import runpy
from pathlib import Path

import gftool
import numpy as np
import pytest
from band_writers import bxsf, frmsf, hr, mirrored, points, random_model

import mres

EXAMPLES = Path(__file__).parents[2] / "examples"
SQUARE = EXAMPLES / "square_hr.dat"


@pytest.fixture
def cubic(tmp_path):
    path = tmp_path / "cubic.bxsf"
    path.write_text(bxsf(mirrored(points((12, 12, 12), repeat=True))))
    return path


@pytest.fixture
def layers(tmp_path):
    """Two bands with one pocket each, and a scalar that is 7 on one and 2 on the other."""
    energies = mirrored(points((16, 16, 1))) + np.array([3, 0.5])
    path = tmp_path / "layers.frmsf"
    path.write_text(frmsf([energies, 0 * energies + [7, 2]], cell=np.eye(3)))
    return path


def saved(cli, tmp_path, *words):
    run = cli(*words, "-o", tmp_path / "out.npz")
    assert run.code == 0, run.err
    return mres.Spectrum.load(tmp_path / "out.npz")


def test_info_describes_bands_models_and_tables(cli, cubic):
    out = cli("info", cubic, "--unit", "Ry", "--filling", 0.5).out
    for fact in ("12 × 12 × 12", "-6 to 6, crosses", "0.5 ±", "0.142", "per Ry"):
        assert fact in out
    out = cli("info", SQUARE, "--grid", "12,10").out
    for fact in ("1 orbital,", "3.800000", "12 × 10\n", "-0.2"):
        assert fact in out
    assert "patches" in cli("info", EXAMPLES / "bi2212.csv").out


def test_dos_of_bands(cli, cubic, tmp_path):
    got = saved(cli, tmp_path, "dos", cubic, "--unit", "eV", "--plot", tmp_path / "dos.png")
    assert got.unit == "eV"
    assert got.omega.min() < -6 < 6 < got.omega.max()
    assert np.abs(got.value - gftool.sc_dos(got.omega, 6)).mean() < 2e-4


def test_the_orbitals_share_the_dos(cli, tmp_path):
    (path := tmp_path / "a_hr.dat").write_text(hr(*random_model()))
    words = ("dos", path, "--grid", 8, "--method", "mres", "--binned", "--energy", "-30:30:61")
    parts = saved(cli, tmp_path, *words, "--projected").value
    np.testing.assert_allclose(parts.sum(axis=1), [1, 1], atol=1e-6)


def test_the_gap_comes_from_a_scalar_or_from_numbers(cli, layers, tmp_path):
    dos = ("dos", layers, "--gap-unit", "meV", "--energy", "1.5:9.5:5", "--gap")
    got = saved(cli, tmp_path, *dos, "scalar1")
    shares = gftool.square_dos(np.array([1, 1.5]), 4)
    bcs = (got.omega / np.sqrt(got.omega**2 - np.array([[49], [4]]) + 0j)).real
    np.testing.assert_allclose(got.value, shares @ bcs / shares.sum(), atol=1e-5)
    assert got.unit == "meV"
    np.testing.assert_array_equal(saved(cli, tmp_path, *dos, "7,2").value, got.value)


def test_raman_on_a_model(cli, tmp_path):
    got = saved(cli, tmp_path, "raman", SQUARE, "--gap", 20, "--channel", "B2g")
    surface = mres.fermi_surface(mres.read(SQUARE).bands(32), 20)
    np.testing.assert_allclose(got.value, mres.raman(surface, got.omega, vertex="B2g").value)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["raman", SQUARE], "Use --gap"),
        (["dos", SQUARE, "--gap", "1,2"], "one for each of the 1 band"),
        (["dos", SQUARE, "--gap", "scalar1"], "holds 0 scalars"),
        (["dos", SQUARE, "--gap", "nan"], "is nan"),
        (["dos", SQUARE, "--gap-unit", "meV"], "without --gap"),
        (["dos", SQUARE, "--grid", "0"], "--grid is '0'"),
        (["dos", SQUARE, "--filling", 0.4, "--mu", 0], "Use one of them"),
        (["dos", EXAMPLES / "bi2212.csv", "--gap", 1], "--gap is for bands"),
        (["dos", EXAMPLES / "bi2212.csv", "--projected"], "--projected needs"),
        (["info", EXAMPLES / "square.win"], "Give the _hr.dat"),
        (["info", EXAMPLES / "absent.bxsf"], "There is no file"),
    ],
)
def test_bad_input_gets_a_message(cli, words, message):
    run = cli(*words)
    assert run.code == 1
    assert message in run.err


def test_the_mgb2_example_runs(layers, tmp_path, capsys):
    k = points((8, 8, 8))
    energies = mirrored(k) / 10 + np.array([0.4, -0.4])
    layers.write_text(frmsf([energies, 0 * energies + [0, 0.9]], cell=np.eye(3)))
    runpy.run_path(str(EXAMPLES / "mgb2.py"))["main"](layers, tmp_path / "out.png")
    assert "2 pockets, |gap| up to 7 meV" in capsys.readouterr().out
    assert (tmp_path / "out.png").stat().st_size > 10_000

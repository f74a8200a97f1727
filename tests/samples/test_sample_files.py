import numpy as np
import pytest
from damage import damaged, read_or_refuse, resaved, spoiled
from hypothesis import given
from line_truth import midpoints, relative
from samples_truth import OMEGA, level, pole, pole_integral

import mres
from mres._readers.tables.samples import read_samples

THETA = midpoints(32)


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])


def layouts(theta, omega, values):
    """The same complex samples as text, in each layout."""
    levels, degrees = level(theta).tolist(), np.degrees(theta).tolist()
    omega, theta = omega.tolist(), theta.tolist()
    cells = [[f"{value:.17g}" for value in row] for row in values]
    long = [
        [degrees[m], w, levels[m], float(values[n, m].real), float(values[n, m].imag)]
        for m in reversed(range(len(theta)))
        for n, w in enumerate(omega)
    ]
    by_point = zip(theta, levels, *cells, strict=True)
    by_frequency = [["level", *levels], *([w, *row] for w, row in zip(omega, cells, strict=True))]
    return {
        "long": table(["θ (deg)", "Omega [meV]", "level", "Re I", "Im I"], long),
        "row a point": table(["theta", "level", *omega], by_point),
        "row a frequency": table(["omega\\theta", *theta], by_frequency),
    }


FULL = layouts(THETA, OMEGA, pole(THETA, OMEGA + 0.01j))
SMALL = layouts(THETA[::8], OMEGA[:3], np.arange(12.0).reshape(3, 4) + 0.5j)


@pytest.mark.parametrize("layout", [*FULL, "npz"])
def test_every_layout_gives_the_integral(layout, cli, tmp_path):
    path, out = tmp_path / "samples.csv", tmp_path / "out.csv"
    if layout == "npz":
        path, values = tmp_path / "samples.npz", pole(THETA, OMEGA + 0.01j)
        np.savez(path, values=values, omega=OMEGA, theta=THETA, level=level(THETA), eta=0.01)
    else:
        path.write_text(FULL[layout], encoding="utf-8")
    run = cli("integrate", path, "--form", "pole", "--eta", 0.01, "-o", out, "--compare")
    assert (run.code, run.err) == (0, "")
    assert relative(mres.Spectrum.load(out).value, pole_integral(OMEGA + 0.01j)) < 1e-6


def test_finds_the_form_and_level_on_an_interval(cli, tmp_path):
    x, omega = np.linspace(0, 1, 12), np.linspace(0.003, 3, 120)
    np.savez(tmp_path / "in.npz", x=x, omega=omega, values=np.sqrt(omega[:, None] - 1 - x + 0j))
    run = cli("integrate", tmp_path / "in.npz", "--bounds", "0:1", "-o", tmp_path / "out.npz")
    assert "Power(0.5)" in run.out
    want = ((omega - 1 + 0j) ** 1.5 - (omega - 2 + 0j) ** 1.5) / 1.5
    assert relative(mres.Spectrum.load(tmp_path / "out.npz").value, want) < 1e-6


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (SMALL["long"].rsplit("\n", 2)[0], [], "no sample at omega"),
        (SMALL["long"] + SMALL["long"].splitlines()[1] + "1\n", [], "line 14: the sample is"),
        (SMALL["long"].replace("Im I", "weight"), [], "'weight' is not known"),
        (SMALL["long"].replace(",7.0,", ",nan,"), [], "line 3: the sample is 'nan'"),
        (SMALL["long"].partition("\n")[2], [], "no header"),
        (SMALL["long"], ["--columns", "theta,omega"], "names 2 columns"),
        (SMALL["long"], ["--form", "cusp"], "--form is 'cusp'"),
        (SMALL["long"], ["--bounds", "0"], "LOWER:UPPER"),
        (SMALL["long"], ["--bounds", "0:360", "--period", "360"], "Use one of them"),
        (SMALL["row a point"].replace(str(OMEGA[0]), "", 1), [], "line 1: '' is not a finite"),
        (SMALL["row a point"].replace("theta", "x"), [], "--period"),
    ],
    ids=lambda case: case if isinstance(case, str) and len(case) < 40 else "",
)
def test_bad_input_is_named(text, flags, message, cli, tmp_path):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    run = cli("integrate", tmp_path / "in.csv", *flags)
    assert run.code == 1
    assert message in run.err


@pytest.mark.parametrize("text", SMALL.values(), ids=SMALL)
def test_damaged_and_resaved_files(text):
    original = read_or_refuse(read_samples, text.encode(), "in.csv")

    @given(resaved(text), spoiled(text.encode()), damaged(text.encode()))
    def check(same, spoilt, other):
        np.testing.assert_array_equal(
            read_or_refuse(read_samples, same, "in.csv").values, original.values
        )
        assert read_or_refuse(read_samples, spoilt[0], "in.csv") is None
        samples = read_or_refuse(read_samples, other, "in.csv")
        assert samples is None or not np.isnan(samples.values).any()

    check()


@pytest.mark.parametrize("title", ["{} ({})", "{}({})", "{} [{}]", "{} ( {} )", "{}_{}", "{} / {}"])
@pytest.mark.parametrize("angle", ["deg", "rad", "π"])
def test_units_in_a_header(tmp_path, title, angle):
    header = f"{title.format('omega', 'meV')},{title.format('theta', angle)},value\n"
    path = tmp_path / "samples.csv"
    path.write_text(header + "".join(f"1,{x},2\n" for x in range(4)), encoding="utf-8")
    samples = read_samples(path)
    assert (samples.unit, samples.x_unit) == ("meV", angle)

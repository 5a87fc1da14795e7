import pytest

from ivwatch.outputs.plots import PlotError, plot_fits
from pvcore import Curve, fit
from pvcore.comparison.cases import olikh_single
from tests.support.data import published


@pytest.fixture(scope="module")
def sweep():
    curve = Curve(*published("rtc-france"))
    return curve, fit(curve)


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_name_of_the_file_chooses_its_format(tmp_path, sweep, name, magic):
    plot_fits(tmp_path / name, [("cell", *sweep)])
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_a_few_sweeps_each_get_their_title_error_and_unit(tmp_path, sweep):
    kinked = olikh_single()[0].curve
    plot_fits(
        tmp_path / "a.svg", [("$x^$\n屋根", *sweep), ("kink", kinked, fit(kinked, model="opposed", residual="voltage"))]
    )
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    for text in (r"$x^$\n屋根", "RMSE 0.000773 A", "measured (A)", "kink", "opposed-diode fit", "measured (V)"):
        assert text in picture


def test_many_sweeps_are_overlaid_beside_the_worst(tmp_path, sweep):
    poor = fit(sweep[0], budget=5, polish=False)
    plot_fits(tmp_path / "a.svg", [("good", *sweep)] * 250 + [("bad", sweep[0], poor)])
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "200 of 251 sweeps" in picture
    assert "Worst: bad" in picture


def test_a_plot_that_cannot_be_written_says_why(tmp_path, sweep):
    (tmp_path / "taken.png").mkdir()
    for path, cause in ((tmp_path / "none" / "a.png", "folder does not exist"), (tmp_path / "taken.png", "directory")):
        with pytest.raises(PlotError, match=cause):
            plot_fits(path, [("cell", *sweep)])

"""`plot_runs`."""

import io
import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.font_manager import fontManager

import fteam_lite as ft
from fteam.lab.plots import style


def plant(n, m, horizon=6):
    B = np.random.default_rng(0).normal(size=(n, m))
    return ft.Problem(A=0.9 * np.eye(n), B=B, Q=1, R=1, horizon=horizon, sample_starts=lambda r, N: r.random((N, n)))


def titles(fig):
    fig.savefig(io.BytesIO(), dpi=20)
    return [ax.get_title("left") for ax in fig.axes]


@pytest.mark.parametrize(("n", "m", "horizon"), [(1, 1, 1), (2, 5, 6), (7, 1, 20)])
def test_every_state_and_input_of_every_run_is_drawn(n, m, horizon):
    problem = plant(n, m, horizon)
    runs = ft.simulate(problem, ft.learn_offline(problem).policy, 3)
    fig = ft.plot_runs(problem, runs)
    drawn = np.array([[line.get_ydata() for line in ax.lines] for ax in fig.axes]).transpose(1, 2, 0)
    assert np.array_equal(drawn[..., :n], runs.states) and np.array_equal(drawn[:, :-1, n:], runs.controls)
    assert titles(fig)[n - 1 : n + 1] == [f"state {n}", "input 1"]


def test_a_scenario_has_its_vehicles_names_and_its_clock(mixed):
    run = ft.learn_online(mixed)
    fig = ft.plot_runs(mixed, {"_ours $": run}, state_names=[None] * 5 + [r"$\bad{"])
    assert titles(fig) == [r"\$\bad{", "CAV-1 acceleration (m/s²)", "CAV-2 acceleration (m/s²)"]
    assert np.allclose(fig.axes[0].lines[0].get_xydata().T, [mixed.dt * np.arange(121), run.states[:, 5]])
    assert fig.legends[0].get_texts()[0].get_text().endswith(r"_ours \$")


def test_runs_that_overflow_are_drawn_as_far_as_they_go():
    problem = ft.Problem(A=[[3]], B=[[1]], Q=1, R=1, horizon=1000, sample_starts=lambda r, N: r.normal(size=(N, 1)))
    runs = ft.simulate(problem, None, 20)
    assert not runs.safe.any() and titles(ft.plot_runs(problem, runs)) == ["state 1", "input 1"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state_names": ["a", "b", "c"]}, "state_names must be a list of length 2"),
        ({"input_names": "u"}, "input_names must be a list of length 1"),
        ({"scenario": plant(3, 1)}, "another problem.* 2 and 1, not 3 and 1"),
        ({"runs": np.zeros((3, 2))}, "Expected a result of simulate"),
        ({"runs": {}}, "nothing to plot"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(ft.InputError, match=message):
        ft.plot_runs(**{"scenario": plant(2, 1), "runs": ft.simulate(plant(2, 1), None, 1)} | changes)


def test_a_name_is_written_with_an_installed_font_that_has_it(tmp_path, monkeypatch):
    """The font is made here, under a common name, with one character that no other has: a filled square."""
    builder, pen = FontBuilder(1000), TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({0x3134A: "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "square"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Leelawadee UI", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "square.ttf")
    scenario = ft.load_scenario("crossing", {"vehicles.CAV-1.name": chr(0x3134A)})
    runs = ft.simulate(scenario, None, 1)
    monkeypatch.setattr(fontManager, "ttflist", [font for font in fontManager.ttflist if "DejaVu" in font.name])

    def warned():
        figure = ft.plot_runs(scenario, runs, state_names=[scenario.vehicles[0].name, None, None, None])
        with warnings.catch_warnings(record=True, action="always") as said:
            figure.savefig(io.BytesIO())
        style.save(figure, tmp_path / "b")
        return any("missing from font" in str(warning.message) for warning in said)

    assert warned() and b"/Type3" not in (tmp_path / "b.pdf").read_bytes()
    fontManager.addfont(tmp_path / "square.ttf")
    assert not warned() and b"/Type3" in (tmp_path / "b.pdf").read_bytes()


def test_a_good_run_stays_visible_beside_one_that_diverges():
    problem = ft.Problem(A=[[2.0]], B=[[1.0]], Q=1, R=1, horizon=40, sample_starts=lambda rng, N: np.ones((N, 1)))
    good = ft.simulate(problem, lambda t, states: -1.5 * states, 1)
    ax = ft.plot_runs(
        problem, {"good": good, "diverging": ft.evaluate(problem, 2.0 ** np.arange(41)[:, None], np.zeros((40, 1)))}
    ).axes[0]
    ax.figure.canvas.draw()
    heights = ax.transData.transform([(0, 0), (0, 1)])[:, 1]
    assert np.ptp(heights) > 0.2 * ax.bbox.height

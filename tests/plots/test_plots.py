"""The figures take any profile, and what they draw is what was computed."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image, ImageSequence

import lwfa
from lwfa import paper, plots
from lwfa.inputs import design_from_profile
from lwfa.units import ELECTRON_MEV

Z_UM = np.linspace(-1500, 1500, 1500)
JET = 6e18 * np.exp(-((Z_UM / 1000) ** 6)) * (1.25 - 0.25 * np.tanh((Z_UM + 900) / 4))
NOISE = np.random.default_rng(0).normal(0, 5e16, len(Z_UM))
PROFILES = {
    "designed": paper.profile(3),
    "noisy jet": lwfa.Profile.from_table(z_um=Z_UM, n_cm3=np.maximum(JET + NOISE, 0)),
    "no downramp": lwfa.Profile.uniform("5e18 cm^-3"),
    "traps nothing": lwfa.Profile.from_knots([60, 69], [1.4 * paper.NU, paper.NU]),
    "breaks too late": lwfa.Profile.from_table(z_um=Z_UM, n_cm3=6e18 / np.cosh(Z_UM / 300)),
}


@pytest.fixture(scope="module", params=PROFILES)
def evaluation(request):
    return lwfa.evaluate(paper.pulse(), PROFILES[request.param])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def lines(axes, label):
    return [line.get_xydata() for line in axes.lines if label in line.get_label()]


def in_view(axes, point):
    (left, right), (bottom, top) = axes.get_xlim(), sorted(axes.get_ylim())
    return left <= point[0] <= right and bottom <= point[1] <= top


def test_the_profile_marks_the_breaking_in_view(evaluation):
    for axes in plots.profile(evaluation).axes:
        marks = lines(axes, "breaks here")
        assert len(marks) == (evaluation.Z_b is not None)
        for (mark,) in marks:
            assert mark[0] == pytest.approx(0.8 * evaluation.Z_b)
            assert in_view(axes, mark)


def test_no_energy_is_drawn_solid_beyond_the_limit(evaluation):
    (axes,) = plots.energy(evaluation).axes
    limit = evaluation.validity.z_limit
    for line in axes.lines:
        if limit is not None and line.get_xdata().max() > 0.8 * limit + 1e-6:
            assert line.get_linestyle() == "--"
    if evaluation.energy_at_limit is not None:
        (solid,) = lines(axes, "injected")
        assert solid[-1, 1] == pytest.approx(evaluation.energy_at_limit * ELECTRON_MEV, rel=0.02)


def test_the_black_worldline_passes_through_the_breaking(evaluation):
    *_, whole, enlarged = plots.worldlines(evaluation).axes
    for axes in (whole, enlarged):
        black = lines(axes, "$Z_b$")
        assert len(black) == (evaluation.Z_b is not None)
        for z, ct in (line.T for line in black):
            breaking = evaluation.downramp.breaking
            point = breaking.z, breaking.xi + breaking.z - evaluation.profile.start
            assert np.interp(point[1], ct, z) == pytest.approx(point[0], abs=0.01)
            assert in_view(axes, point)


def test_the_overview_shows_the_field_that_the_trapped_sheet_feels():
    result = lwfa.evaluate(paper.pulse(), paper.profile(3))
    (image,) = plots.overview(result).axes[1].images
    *_, last, first = image.get_extent()
    at_the_end = image.get_array()[:, -1]
    field = np.interp(0.8 * result.xi_f, np.linspace(first, last, len(at_the_end)), at_the_end)
    assert field == pytest.approx(result.summary()["lab"]["field_GV_per_m"], rel=0.01)


def test_drawing_leaves_the_users_settings_alone(evaluation):
    with plt.rc_context({"lines.linewidth": 7, "axes.spines.top": True}):
        plt.figure()  # which chooses the backend
        before = dict(plt.rcParams)
        figure = plots.profile(evaluation)
        assert dict(plt.rcParams) == before
    assert not figure.axes[0].spines["top"].get_visible()


def test_the_blueprint_gives_the_dimensions_of_any_profile(evaluation):
    (axes,) = plots.blueprint(design_from_profile(evaluation.pulse, evaluation.profile)).axes
    labels = [text.get_text() for text in axes.texts]
    lengths = [label.split()[1] for label in labels if label.startswith("downramp")]
    ramps = [evaluation.downramp.ramp] if evaluation.downramp else []
    expected = [0.8 * (ramp.z_s - ramp.z_B) for ramp in ramps]
    assert list(map(float, lengths)) == pytest.approx(expected, rel=0.005)


def test_a_movie_has_a_different_frame_for_each_run():
    times = [f"{ct} lambda" for ct in (90, 110, 150)]
    runs = [lwfa.simulate(paper.pulse(), paper.profile(3), until=t, refine=0.5) for t in times]
    still, *frames = (
        frame.convert("RGB").tobytes()
        for frame in ImageSequence.Iterator(Image.open(io.BytesIO(plots.movie(runs).data)))
    )
    assert len(set(frames)) == 3 and still == frames[-1]
    assert plt.get_fignums() == []
    with pytest.raises(lwfa.InputError, match="at least two"):
        plots.movie(runs[:1])

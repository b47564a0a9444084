import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_srcica.simulation import score_sources
from tests.estimators.every import every
from tests.support import fitted, simulated, trials


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(plt.Text) if text.get_visible()]


@pytest.mark.parametrize("kind", ["volume", "surface"])
def test_sheet_names_every_component_and_the_sides(kind):
    shown = texts(fitted(kind).plot_maps(show=False))
    assert sum(text.startswith("ICA00") for text in shown) == 8
    assert {"L", "R"} <= set(shown)
    assert any("% of its peak" in text for text in shown)


@pytest.mark.parametrize(("source", "side"), [(1, "L"), (2, "R")])
def test_map_and_dipole_are_drawn_on_the_marked_side(source, side):
    case = simulated()
    index = score_sources(fitted(), case.raw, case.truth)["component"][source]
    ax = plt.subplots()[1]
    fitted().plot_maps([index], threshold=0.9, axes=ax, show=False)
    marks = {text.get_text(): text.get_position()[0] for text in ax.texts}  # of the last view
    image = ax.images[-1]
    columns = np.linspace(*image.get_extent()[:2], image.get_array().shape[1])
    blob = np.average(columns, weights=image.get_array()[..., 3].sum(axis=0))
    for across in (blob, ax.lines[0].get_xdata()[-1]):
        assert min("LR", key=lambda mark: abs(marks[mark] - across)) == side


@pytest.mark.parametrize(("source", "side"), [(1, "L"), (2, "R")])
def test_a_source_is_drawn_on_the_cortex_with_its_uncertainty(source, side):
    case = simulated()
    index = score_sources(fitted(), case.raw, case.truth)["component"][source]
    peak, ax = fitted().get_peaks("cortex").loc[index], plt.subplots()[1]
    shown = " ".join(texts(fitted().plot_sources(index, axes=ax, show=False)))
    assert peak["region"].endswith(side)
    assert peak["region"] in shown
    assert f"{peak['radius']:.0f} mm" in shown
    assert f"{100 * peak['region_probability']:.0f}%" in shown
    # Every dot lies in the coloured area, whose red is far above its blue.
    ax.set_axis_off()
    dots = np.vstack([line.get_xydata() for line in ax.lines])
    for line in ax.lines:
        line.set_visible(False)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1].astype(int)
    x, y = ax.transData.transform(dots).round().astype(int).T
    assert (pixels[y, x, 0] - pixels[y, x, 2] > 30).all()


def test_sources_are_the_brains_and_artefacts_get_no_region():
    peaks = fitted().get_peaks("cortex")
    shown = " ".join(texts(fitted().plot_sources(show=False)))
    assert [f"ICA{k:03d}" in shown for k in peaks.index] == (peaks["origin"] == "brain").tolist()
    other = peaks.query("artifact").iloc[0]
    for plot in (fitted().plot_sources, fitted().plot_maps):
        shown = " ".join(texts(plot([other.name], show=False)))
        assert other["origin"] in shown
        assert other["region"] not in shown


def test_sensors_are_drawn_on_their_side_of_the_head():
    ax = fitted().plot_sensors(show=False).axes[0]
    places = {text.get_text(): text.get_position() for text in reversed(ax.texts)}  # from above
    assert places["L"][0] < places["C3"][0] < places["Cz"][0] < places["C4"][0] < places["R"][0]
    assert places["Pz"][1] < places["Cz"][1] < places["Fz"][1]
    assert "standard sites" in ax.get_title()


def test_slices_pass_through_the_dipole():
    shown = texts(fitted().plot_maps(0, show=False))
    assert f"z={fitted().get_peaks()['mni_z'][0]:.0f}" in shown
    assert "noise units" in shown


@pytest.mark.parametrize("as_kind", [lambda raw: raw, trials, lambda raw: trials(raw).average()])
def test_properties_show_the_rhythms_spectrum(as_kind):
    case = simulated()
    index = score_sources(fitted(), case.raw, case.truth)["component"][1]
    axes = plt.subplots(2, 2)[1]
    (figure,) = fitted().plot_properties(as_kind(case.raw), index, axes=axes, show=False)
    freqs, power = axes[1, 0].lines[0].get_data()
    assert freqs[power.argmax()] == pytest.approx(20, abs=1)
    assert {"µV", "Frequency (Hz)", "Time (s)"} <= set(texts(figure))


@pytest.mark.parametrize("plot", ["activity", "selection", "spectra", "association", "network"])
def test_selection_figures_name_the_regions(plot):
    selector, ax = every()["selector"], plt.subplots()[1]
    pair = selector.get_links(1).loc[0, ["region_1", "region_2"]].tolist()
    args = {"spectra": pair, "network": [1]}.get(plot, [])
    figure = getattr(selector, f"plot_{plot}")(*args, axes=ax, show=False)
    assert figure is ax.figure
    assert pair[0] in " ".join(texts(figure))


def test_denoiser_shows_each_gain():
    model = every()["denoiser"]
    bars = model.plot_scores(show=False).axes[0].patches
    assert [bar.get_height() for bar in bars] == model.scores_["gain"].tolist()


def test_wrong_number_of_axes():
    with pytest.raises(ValueError, match="axes must be 8"):
        fitted().plot_maps(axes=plt.subplots(2)[1])

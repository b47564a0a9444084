"""A deep dipole gives a source its place only if it fits all but exactly."""

import pytest

from benchmarks import common
from mne_srcica import AALComponentSelector, SourceSpaceICA, make_report
from mne_srcica.report import sources_text
from tests.support import simulated, with_source

_DEEP = "Cerebel|Vermis|Caudate|Thalamus|Putamen|Pallidum"


def test_a_deep_source_that_fits_loosely_is_listed_without_a_place():
    model, k = with_source((10, -18, 8), (0, 0, 1))
    assert model.get_brain_sources().loc[k, "best_region"] == "Thalamus_R"
    model.describe_sources().located["cortex"].loc[k, "gof"] = 0.98
    row = model.get_brain_sources().loc[k]
    assert row[["deep", "placed", "region", "lobe"]].tolist() == [True, False, None, None]
    assert model.get_peaks().filter(like="best_").loc[k].isna().all()
    shares = model.get_region_probabilities().loc[k]
    assert (shares.sum(), shares.max() < 0.1) == (pytest.approx(1), True)
    assert not AALComponentSelector(activity="posterior").fit(model).activity_[k].any()
    for text in (sources_text(model), "".join(make_report(model, simulated().raw).html)):
        assert "cannot be placed" in text
        assert "Thalamus_R" not in text


@pytest.mark.real_data
@pytest.mark.parametrize(("subject", "run"), [(2, 3), (3, 1)])
def test_real_eeg_names_no_deep_region(subject, run):
    model = SourceSpaceICA(random_state=0).fit(common.physionet(subject, run))
    sources = model.get_brain_sources()
    assert not sources["region"].str.contains(_DEEP, na=False).any()
    assert (sources["placed"] != sources["deep"]).all()

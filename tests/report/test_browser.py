"""Both reports, as a reader uses them. ``opened`` fails on a script's error or a request."""

import mne
import numpy as np
import pytest

from mne_srcica import SourceSpaceICA, make_group_report, make_report
from tests.browser import LAPTOP, opened, shown_keys, sort_by
from tests.group import study
from tests.support import fitted, simulated, trials

MARKUP = "</script><img src='http://localhost/x' onerror='boom()'> & {{ 1 }}"


def saved(report, folder):
    report.save(path := folder / "report.html", open_browser=False, overwrite=True)
    return path


def keys(frame):
    return [str(index) for index in frame.index]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    report = make_report(fitted(), simulated().raw, warnings=["Mind the gap."])
    return saved(report, tmp_path_factory.mktemp("recording"))


def test_a_reader_chooses_sorts_and_filters(recording):
    sources = fitted().get_brain_sources()
    first, second, third = keys(sources)[:3]
    with opened(recording) as page:
        for part in (".srcica-headline", ".srcica-warnings", ".srcica-sheet", "tbody"):
            box = page.locator(part).first.bounding_box()
            assert box["y"] + box["height"] < LAPTOP["height"], part
        assert shown_keys(page) == keys(sources)
        assert shown_keys(page, ".srcica-card") == [first]

        page.locator(f"tr[data-key='{second}']").click()
        assert shown_keys(page, ".srcica-card") == [second]
        page.keyboard.press("ArrowDown")
        assert shown_keys(page, ".srcica-card") == [third]
        card = page.locator(".srcica-card:visible")
        assert sources["region"].iloc[2] in card.locator("h3").inner_text()
        assert card.locator(".srcica-sheet:visible").count() == 4
        card.get_by_role("button", name="Map").click()
        assert "Of its peak" in card.inner_text()
        page.locator(f".srcica-marker[data-key='{first}'] .srcica-dot").first.click(force=True)
        assert shown_keys(page, ".srcica-card") == [first]

        sort_by(page, "Radius")
        assert shown_keys(page) == keys(sources.sort_values("radius"))
        sort_by(page, "Radius")
        assert shown_keys(page) == keys(sources.sort_values("radius", ascending=False))
        sort_by(page, "Region")
        assert shown_keys(page) == keys(sources.sort_values("region"))

        page.get_by_role("searchbox").press_sequentially("left beta")  # MNE hides all at a "t"
        beta = keys(sources.query("mni_x < 0 and 13 <= peak_frequency < 30"))
        assert shown_keys(page) == beta != []
        assert set(shown_keys(page, ".srcica-marker")) == set(beta)
        page.get_by_role("searchbox").fill("")

        page.get_by_text(f"{8 - len(sources)} other components").click()
        assert len(shown_keys(page)) == 8
        page.locator(f"tr[data-key='{shown_keys(page)[-1]}']").click()
        assert "no position is given" in page.locator(".srcica-card:visible").inner_text()


def test_markers_lie_on_their_own_side_and_paper_shows_every_source(recording):
    sources = fitted().get_brain_sources()
    with opened(recording) as page:
        from_above = page.locator(".srcica-sheet > svg").first.locator("svg").nth(1)
        dots = (from_above.locator(f"[data-key='{key}'] .srcica-dot") for key in keys(sources))
        across, down = np.array([[dot.bounding_box()[k] for k in "xy"] for dot in dots]).T
        assert np.corrcoef(across, sources["mni_x"])[0, 1] > 0.99
        assert np.corrcoef(down, sources["mni_y"])[0, 1] < -0.99

        page.pdf()
        page.emulate_media(media="print")
        assert shown_keys(page, ".srcica-card") == keys(sources)
        assert page.locator(".srcica-card:visible .srcica-sheet:visible").count() == 4 * len(
            sources
        )
        assert not page.locator("#toc").is_visible()


def test_users_text_stays_text_in_a_report_that_was_reopened_and_added_to(tmp_path):
    epochs = trials(simulated().raw)
    model = SourceSpaceICA(simulated().forward, 4, reduction="sensor").fit(epochs)
    model.bad_sensors_ = {"Cz": MARKUP}
    report = make_report(model, epochs, steps=MARKUP, warnings=MARKUP, title=MARKUP)
    report.save(tmp_path / "report.h5")
    report = mne.open_report(tmp_path / "report.h5")
    report.add_html("<p>A note</p>", "Mine")
    with opened(saved(report, tmp_path)) as page:
        assert page.title() == MARKUP
        assert page.locator(".srcica-warnings li").first.inner_text() == MARKUP
        assert page.locator(".srcica-marker title", has_text="Cz:").first.text_content() == (
            f"Cz: {MARKUP}"
        )
        assert page.locator(".srcica img").count() == 0
        assert page.get_by_role("img", name="Epochs").first.is_visible()
        assert page.get_by_text("A note").is_visible()


def test_a_reader_of_the_groups_report_chooses_sorts_and_filters(tmp_path):
    clusters, regions = study.group().get_clusters(), study.result().regions
    with opened(saved(make_group_report(study.group(), study.result()), tmp_path)) as page:
        box = page.get_by_role("img", name="The effect on the cortex").bounding_box()
        assert box["y"] + box["height"] < LAPTOP["height"]
        by_region = page.locator(".srcica", has=page.get_by_role("cell", name=regions.index[0]))
        by_region = by_region.filter(has_not=page.locator("figure"))
        names = by_region.locator("tbody tr:visible > :first-child")
        assert by_region.bounding_box()["height"] < LAPTOP["height"]
        assert by_region.get_by_role("status").inner_text() == f"{names.count()} rows"
        by_region.get_by_role("button", name="Effect").click()
        assert names.all_inner_texts()[:5] == regions["effect"].nsmallest(5).index.tolist()
        by_region.get_by_role("searchbox").fill("precentral")
        assert sorted(names.all_inner_texts()) == ["Precentral_L", "Precentral_R"]

        assert shown_keys(page) == keys(clusters)  # another section's filter leaves them alone
        last = keys(clusters)[-1]
        page.locator(f"tr[data-key='{last}']").click()
        assert shown_keys(page, ".srcica-card") == [last]
        card = page.locator(".srcica-card:visible")
        assert clusters["region"].iloc[-1] in card.locator("h3").inner_text()
        assert card.locator(".srcica-sheet:visible").count() == 2
        sort_by(page, "Spread")
        assert shown_keys(page) == keys(clusters.sort_values("spread"))

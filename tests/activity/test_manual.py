"""The code on the manual's pages about responses and links runs, and finds what was planted."""

from tests.activity.task import linked, responding
from tests.activity.test_group import raws
from tests.group import study
from tests.test_examples import run_page


def test_the_page_on_responses():
    raw, epochs, model, (_, visual) = responding()
    names = run_page("activity.rst", raw=raw, epochs=epochs, ica=model)
    assert names["largest"] == names["table"].index[0] == visual


def test_the_page_on_links():
    raw, model = linked()
    names = run_page("links.rst", raw=raw, ica=model, group=study.group(), raws=raws())
    assert len(names["pairs"]) == 1
    assert names["result"].pairs["p"].min() < 0.05

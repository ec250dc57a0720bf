import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

from ehhnarx import iddata
from tests.ensembles import least_squares_arx, with_baseline
from tests.linear_plants import exact_model, log
from tests.random_models import random_model, random_state_space

pytestmark = pytest.mark.filterwarnings("error")
NAMES = {"output_names": "<script>$T_1$</script>", "input_names": '阀门 "&" <img src=x>'}


class Page(HTMLParser):
    def __init__(self, model, data, folder):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(model.write_report(folder / "report.html", data).read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)
        self.verdict = next(text for text in self.texts if text.startswith("Verdict"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def record(seed, gain=1.0, reach=1.0):
    data = log("stable", 600, seed, noise=0, process_noise=0.001)[1]
    return iddata(gain * reach * data.y, reach * data.u, **NAMES)


@pytest.fixture(scope="module")
def model():
    return with_baseline(least_squares_arx(record(0), 2, 1, 1), record(0))


def test_the_file_stands_alone_and_names_stay_text(model, tmp_path):
    plt.close("all")
    page = Page(model, record(1), tmp_path)
    assert page.verdict == "Verdict: the model holds on these data"
    assert not page.tags & {"script", "link", "a", "iframe"}
    assert f"Model of {NAMES['output_names']} from {NAMES['input_names']}" in page.text
    assert f"{model.step_response().gain.item():.4g}" in page.texts
    kinds, pictures = zip(*(link.split(",") for link in page.links), strict=True)
    assert set(kinds) == {"data:image/svg+xml;base64"}
    for picture in pictures:
        drawn = "".join(ElementTree.fromstring(base64.b64decode(picture)).itertext())
        assert NAMES["output_names"] in drawn
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    ("data", "verdict", "reason"),
    [
        (record(1, gain=1.3), "does not fit", "the plant may have changed"),
        (record(1, reach=2), "outside", "do not cover"),
        (record(0)[100:500], "not validated", "These are the estimation data"),
    ],
)
def test_the_verdict_names_the_trouble(model, tmp_path, data, verdict, reason):
    page = Page(model, data, tmp_path)
    assert verdict in page.verdict
    assert reason in page.text


def test_an_older_model_says_what_it_lacks_and_knows_its_own_data(tmp_path):
    text = Page(exact_model("stable", "default"), log("stable", 1000, seed=99)[1], tmp_path).text
    for words in ("no bands", "keeps no record", "These are the estimation data"):
        assert words in text


@pytest.mark.parametrize(("kind", "seed"), [(random_model, 2), (random_state_space, 3)])
def test_any_kind_of_model_has_a_report(kind, seed, tmp_path):
    model, data = kind(seed, samples=200)
    page = Page(model, data, tmp_path)
    assert ("Step responses" in page.texts) == (data.nu > 0)
    assert {"Residuals", "Effects", "Where the model is valid"} <= set(page.texts)


def test_bad_data_leave_an_earlier_file_as_it_was(model, tmp_path):
    (path := tmp_path / "report.html").write_text("earlier")
    for data, text in [(record(1)[:6], "too few"), (iddata(np.ones(300)), "input")]:
        with pytest.raises(ValueError, match=text):
            model.write_report(path, data)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]

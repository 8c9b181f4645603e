import csv
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from support import normal

import deconv
from deconv.command import main

HOSTILE = ["<script>alert(1)</script>", "=1+1", " @SUM(A1)", "-2+3", "$\\frac$"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


def test_labels_and_file_names_stay_text(tmp_path):
    values = normal(300)
    values = values[np.argsort(-values.mean(axis=1))]
    frame = pd.DataFrame(values, index=HOSTILE + [f"s{i}" for i in range(295)]).add_prefix("run")
    source, page, table = tmp_path / "<img src=x>.csv", tmp_path / "r.html", tmp_path / "s.csv"
    frame.to_csv(source, index_label="id")
    assert main(["fit", str(source), "--report", str(page), "--per-scenario", str(table)]) == 0
    parsed = Page(page.read_text(encoding="utf-8"))
    assert HOSTILE[0] in parsed.text
    assert "Deconvolution of <img src=x>.csv" in parsed.text
    assert not {tag for tag, _ in parsed.tags} & {"script", "link", "a"}
    assert [a["src"][:15] for tag, a in parsed.tags if tag == "img"] == ["data:image/png;"] * 5
    with table.open() as file:
        assert [row[0][:2] for row in csv.reader(file)][2:5] == ["'=", "'@", "'-"]


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: deconv.simulate(deconv.models.portfolio_loss(), 500, 10, rng=0),
        lambda: deconv.Sample(normal(6), np.arange(6)),
        lambda: deconv.Sample.from_errors(normal(100)[:, 0], np.linspace(0, 1, 100)),
        lambda: deconv.Sample(normal(200) > 2),
    ],
)
def test_every_plot_draws_the_estimate(make):
    from matplotlib import pyplot

    estimate = deconv.fit(make())
    x, y = estimate.plot().lines[-1].get_data()
    assert np.array_equal(y, estimate.pdf(x))
    x, y = estimate.plot_tail(tail="lower", bootstrap=estimate.bootstrap(40)).lines[-1].get_data()
    np.testing.assert_allclose(y, estimate.cdf(x))
    x, y = estimate.plot_variance().lines[-1].get_data()
    assert np.array_equal(y, estimate.variance_function(x))
    assert estimate.plot_penalty(scree=True).lines[1].get_xdata()[0] == estimate.penalty
    assert np.abs(estimate.plot_residuals().lines[-1].get_ydata()).max() < 4
    pyplot.close("all")
    assert "corrected" in Page(estimate._repr_html_()).text
    assert not pyplot.get_fignums()

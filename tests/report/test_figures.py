import matplotlib
import numpy as np
import pytest

import srjax
from srjax.data import read_covariates
from srjax.models import Exponential
from srjax.policies import Release


def line(figure, label, panel=0):
    return next(each for each in figure.axes[panel].lines if each.get_label() == label)


def test_the_cost_map_shows_excess_cost_round_the_optimum(configs):
    plan = srjax.plan(configs / "maintenance_published.toml")
    figure = srjax.figures(plan)["cost"]
    assert line(figure, "optimum").get_xydata().tolist() == [[44, 17]]
    excess = figure.axes[0].collections[0].get_array()
    assert excess.min() == 0.01 and excess.max() > 1


def test_versions_are_lined_up_on_their_releases(configs):
    plan = srjax.plan(srjax.load_study(configs / "product.toml").with_data(affects="1.10"))
    figure = srjax.figures(plan)["versions"]
    for version in (*plan.data.earlier, plan.data):
        ages, faults = line(figure, version.version).get_data()
        release = int(version.released)
        expected = [0, version.counts[release : release + 4].sum()]
        assert np.interp([0, 4], ages, faults) == pytest.approx(expected, abs=0.2)


def test_a_single_use_path_is_drawn_test_by_test():
    figure = srjax.figures(srjax.single_use(failed=[True, False, False], cases=10))["reliability"]
    assert line(figure, "miller").get_ydata() == pytest.approx([1 / 3, 2 / 4, 3 / 5])


def test_a_large_sweep_is_aggregated_and_its_report_stays_small(configs):
    study = srjax.load_study(configs / "maintenance_published.toml").to_dict()
    study["sweep"] = {"omega": {"from": 50, "to": 300, "steps": 100_000}, "environment": [1, 2]}
    result = srjax.sweep(study)
    means = (
        result.to_polars()
        .drop("status")
        .group_by("environment")
        .mean()
        .sort("environment")["release"]
    )
    assert line(srjax.figures(result)["environment"], "mean").get_ydata() == pytest.approx(
        means.to_list()
    )
    assert len(srjax.report.to_html(result)) < 150_000


def test_every_other_result_has_labelled_figures_and_tables(configs):
    data, settings = srjax.read(configs / "faults.csv"), dict(matplotlib.rcParams)
    fit, effort = (
        srjax.fit(data, "weibull"),
        srjax.fit(read_covariates(configs / "effort.csv"), "logit"),
    )
    batch = Exponential([50, 90, 200], 0.2).simulate(12, seed=0)
    results = [
        fit,
        fit.interval(),
        srjax.fit(batch, "exponential"),
        srjax.fit(batch, "exponential", metrics={"size": [1, 2, 3]}),
        srjax.rank(data, ["exponential", "power_law"]),
        srjax.laplace_trend(data),
        srjax.check(fit, draws=19),
        srjax.forecast(data, [30, 40, np.inf]),
        srjax.backtest(data),
        srjax.single_use(40, 18, 100),
        srjax.inference.single_use_experiment(),
        srjax.fit_fix_times(
            srjax.read(configs / "bugs.csv"), "weibull", distribution="exponential"
        ),
        effort,
        effort.allocate(50),
        srjax.optimize(Exponential([50, 90], 0.1), Release(1, 1, 9, 99)),
        srjax.plan(configs / "release.toml"),
    ]
    for result in results:
        for figure in srjax.figures(result).values():
            assert figure.axes[-1].get_xlabel() and figure._repr_svg_().startswith("<svg"), result
        assert "<table>" in result._repr_html_() or "<p>" in result._repr_html_()
        assert "object at 0x" not in str(result)
    assert dict(matplotlib.rcParams) == settings


def test_a_report_replaces_only_a_report(cli, configs, tmp_path):
    arguments = "stability", configs / "faults.csv", "--report", tmp_path / "r.html"
    assert [cli(*arguments).code for _ in range(2)] == [0, 0]
    (tmp_path / "r.html").write_text("mine")
    assert cli(*arguments).code == 2 and (tmp_path / "r.html").read_text() == "mine"

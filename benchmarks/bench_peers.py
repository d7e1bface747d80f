"""Phase-type, covariate and module models against pysrat: the likelihood, and the time."""

import warnings
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import SHARED, Row, require, timed

LINKS = {"logit": "MFLogitNHPP", "probit": "MFProbitNHPP", "cloglog": "MFCloglogNHPP"}


def intervals(data):
    from pysrat.data import NHPPData

    lengths = np.diff(data.ends, prepend=0.0)
    return NHPPData.from_intervals(intervals=lengths, counts=data.counts, on_boundary=data.exact)


def phase_type(data, order):
    from pysrat.nhpp.models import CanonicalPhaseTypeNHPP

    return CanonicalPhaseTypeNHPP(order).fit(intervals(data)).llf_


def link(data, name):
    import pandas as pd
    from pysrat.data import DMetricsData
    from pysrat.nhpp import multifactor

    frame = pd.DataFrame({**data.covariates, "fault": data.counts})
    table = DMetricsData.from_dataframe(frame, metrics=list(data.covariates), fault="fault")
    return getattr(multifactor, LINKS[name])().fit(table).llf_


def modules(data, metrics):
    from pysrat.data import SMetricsData
    from pysrat.nhpp.models import ExponentialNHPP
    from pysrat.nhpp.regression import fit_pr_nhpp

    names, *columns = metrics.values()
    models = {name: ExponentialNHPP().fit(intervals(data[at])) for at, name in enumerate(names)}
    table = SMetricsData(names=names, metrics=np.column_stack(columns))
    return fit_pr_nhpp(models, table, reg="glm")["llf"]


def row(work, ours, theirs):
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = timed(ours, 1), timed(theirs, 1)
    gain = ours.result.loglik - theirs.result
    require(gain > -1e-3, f"{work}: the likelihood is {-gain:.4f} below pysrat's")
    times = f"{ours.seconds * 1e3:,.0f} ms", f"pysrat {theirs.seconds * 1e3:,.0f} ms"
    note = f"log L {gain:+.4f}, {ours.result.status}; compile {ours.compile_seconds:.1f} s"
    return Row(work, *times, f"{theirs.seconds / ours.seconds:.2f}×", note)


def run():
    for name, order in (("tohma", 3), ("tohma", 8), ("sys1", 5), ("sys1g", 8), ("ss1cg", 4)):
        data = srjax.read(SHARED / f"data/failures/{name}.csv")
        ours = partial(srjax.fit, data, "phase_type", order=order)
        yield row(f"phase-type of order {order}, {name}", ours, partial(phase_type, data, order))
    for file in ("ds1", "ds2", "dmetrics1", "dmetrics3"):
        data = srjax.data.read_covariates(SHARED / f"data/covariates/{file}.csv")
        for name in LINKS:
            yield row(f"{name}, {file}", partial(srjax.fit, data, name), partial(link, data, name))
    folder = SHARED / "data/modules"
    data, metrics = srjax.data.read_modules(
        folder, folder / "tomcat5_smetrics.csv", ["LOC", "Fn", "Ac"]
    )
    ours = partial(srjax.fit, data, "exponential", metrics=metrics)
    yield row("Tomcat's modules on three metrics", ours, partial(modules, data, metrics))

"""Phase-type, covariate and module models against pysrat: one fit, and a batch of resamples."""

import warnings
from functools import partial

import numpy as np

import srjax
from benchmarks.harness import SHARED, Row, require, timed

RESAMPLES, SAMPLE = 256, 12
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


def resampled(data):
    """Poisson counts, with a fault put back where there is none. Failure times are drawn again."""
    random = np.random.default_rng(0)
    if data.exact.any():
        times = random.choice(
            np.repeat(data.ends, data.exact.astype(int)), (RESAMPLES, data.faults)
        )
        return srjax.FaultData.from_times(
            np.sort(times * random.uniform(0.95, 1, times.shape)), data.end
        )
    counts = random.poisson(data.counts, (RESAMPLES, *data.counts.shape))
    batch = srjax.FaultData.from_counts(
        np.where(counts.any(-1, keepdims=True), counts, data.counts), data.ends
    )
    return batch.with_covariates(data.covariates) if data.covariates else batch


def cases():
    """A kind, a label, the data, and each side's fit."""
    for name, order in (("tohma", 3), ("tohma", 8), ("sys1", 5), ("sys1g", 8), ("ss1cg", 4)):
        data = srjax.read(SHARED / f"data/failures/{name}.csv")
        ours = partial(srjax.fit, model="phase_type", order=order)
        yield "phase-type", f"order {order}, {name}", data, ours, partial(phase_type, order=order)
    for file in ("ds1", "ds2", "dmetrics1", "dmetrics3"):
        data = srjax.data.read_covariates(SHARED / f"data/covariates/{file}.csv")
        for name in LINKS:
            yield (
                "covariates",
                f"{name}, {file}",
                data,
                partial(srjax.fit, model=name),
                partial(link, name=name),
            )
    folder = SHARED / "data/modules"
    data, metrics = srjax.data.read_modules(
        folder, folder / "tomcat5_smetrics.csv", ["LOC", "Fn", "Ac"]
    )
    ours = partial(srjax.fit, model="exponential", metrics=metrics)
    yield "modules", "Tomcat on three metrics", data, ours, partial(modules, metrics=metrics)


def run():
    ratios = {}
    for kind, work, data, ours, theirs in cases():
        batch = resampled(data)
        with warnings.catch_warnings(action="ignore"):
            one, their_one = timed(partial(ours, data), 5), timed(partial(theirs, data), 5)
            many = timed(partial(ours, batch), 1)
            some = timed(partial(list, map(theirs, map(batch.__getitem__, range(SAMPLE)))), 0)
        gains = np.append(one.result.loglik, many.result.loglik[:SAMPLE]) - [
            their_one.result,
            *some.result,
        ]
        require(gains.min() > -1e-3, f"{work}: a likelihood is {-gains.min():.4f} below pysrat's")
        pair = their_one.seconds / one.seconds, some.seconds / SAMPLE / many.seconds * RESAMPLES
        ratios.setdefault(kind, []).append(pair)
        times = f"{one.seconds * 1e3:,.1f} ms", f"pysrat {their_one.seconds * 1e3:,.1f} ms"
        note = f"log L {gains[0]:+.4f}, {one.result.status}; compile {one.compile_seconds:.1f} s"
        yield Row(f"{kind}: {work}", *times, "{:.1f}×; {:.1f}×".format(*pair), note)
    for kind, pairs in (ratios | {"all": np.vstack(list(ratios.values()))}).items():
        yield Row(
            f"geometric mean, {kind}",
            "",
            "",
            "{:.1f}×; {:.1f}×".format(*np.exp(np.log(pairs).mean(0))),
        )

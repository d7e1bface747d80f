"""`sweep`: the optimum of every scenario in a study's [sweep] table."""

import contextlib
import hashlib
import json
import os
from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import jax
import numpy as np
import pyarrow as pa

from srjax._core import InputError, Note, __version__
from srjax.data import FaultData
from srjax.execution.internal import CHUNK_SIZE, chunk_rows, concatenate, map_chunks, using_here
from srjax.models import Model, family
from srjax.policies import Policy
from srjax.policies.internal import STATUSES
from srjax.studies._inputs import Inputs, prepare_on_basis
from srjax.studies._spec.calling import Asked, study_of, takes_a_policy
from srjax.studies._spec.loading import StudyLike
from srjax.studies._sweep.bases import OnFit, OnForecast
from srjax.studies._sweep.digest import Digest
from srjax.studies._sweep.formats import FORMAT_VERSIONS, Writer, to_json
from srjax.studies._sweep.output import Checkpoint, output_path
from srjax.studies._sweep.result import FIRST_ROWS, Sweep, results_in, types_of
from srjax.studies._sweep.scenarios import Scenarios
from srjax.studies._sweep.solver import REFUSAL, Solver

_MAX_ROWS_IN_MEMORY = 50_000_000
_WORKING_BYTES_PER_ROW = 1024
# The release that fixed its form. It stays, so that later releases resume earlier checkpoints.
_FINGERPRINT_FORMAT = "0.1.0"


@takes_a_policy
def sweep(
    study: StudyLike | FaultData,
    output: str | os.PathLike[str] | None = None,
    *,
    data: Any = None,
    policy: Policy[Any] | None = None,
    over: Any = None,
    basis: str | None = None,
    model: str | type[Model] | None = None,
    level: float | None = None,
    seed: int | None = None,
    summary: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    device: str | None = None,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **asked: Unpack[Asked],
) -> Sweep:
    """Return the best decision in each of many scenarios.

    Call it as `sweep(study)`, for the study's [sweep] table, or as `sweep(data, policy)`.

    Args:
        study: A TOML file, its tables as a dict, or a Study. With a `policy`, the fault data.
        output: A .csv or .parquet file, which appears only when it is whole. Without one, the rows
            stay in memory.
        data: A file, a frame or FaultData to use in place of the study's data.
        policy: The costs. Its arrays give a scenario for each place that they broadcast to.
        over: More lines of the [sweep] table, as a dict; or a frame with a scenario in each row.
        basis: `forecast` for the recommendation in each scenario, or `fit` for the optimum of the
            fitted curve. By default it is the study's, or with a `policy` the forecast.
        model: One family to trust, as for `recommend`.
        level: The chance that a target or a cap is kept on the forecast, as for `recommend`.
        seed: The seed of any sample, in place of the study's.
        summary: Whether to keep only the counts, ranges and profiles, and the first 20 rows. The
            other rows then never leave the devices, so there may be any number of them.
        resume: Whether to go on from an interrupted run.
        overwrite: Whether an existing output may be replaced.
        device: "cpu", "gpu" or such as "gpu:0,2". By default, every GPU, or else the CPU.
        scheduler: The address of a Dask scheduler, or a client, whose workers do the work.
        chunk_size: The scenarios solved and saved at a time. By default it is chosen from the
            memory.
        progress: Whether to show progress on standard error.
        **asked: `earlier`, `prior`, `min_release` and `max_release`, as for `recommend`.

    Example:
        >>> import srjax
        >>> result = srjax.sweep("maintenance_published.toml")  # written by `srjax init --all`
        >>> print(result.to_polars()["release"].to_list())
        [58, 47, 44, 43, 43, 42, 41]
        >>> data, costs = srjax.read("faults.csv"), srjax.policies.Release(3000, 400, 6000, 150)
        >>> result = srjax.sweep(data, costs, over={"test_cost": [3000, 30_000]})
        >>> print(result.to_polars()["action"].to_list())
        ['keep_testing', 'release_now']
    """
    lines = over if isinstance(over, Mapping) else {"table": over}
    tables = {"sweep": lines, "uncertainty": {"level": level}}
    study = study_of(
        study, data, policy, asked, tables, "sweep", basis=basis, seed=seed, model=model
    )
    scenarios = Scenarios(study)
    if chunk_size is not None:
        chunk_size = int(CHUNK_SIZE.one("chunk_size", chunk_size))
    path = None if output is None else output_path(output, (study._data_source, scenarios.file))
    if path is None and resume:
        raise InputError("to resume, name the output that the interrupted sweep was writing.")
    if path is not None and summary:
        raise InputError("a summary keeps no rows to write; leave out the output, or `summary`.")
    if path is None and not summary and scenarios.count > _MAX_ROWS_IN_MEMORY:
        raise InputError(
            f"{scenarios.count:,} scenarios are too many to hold in memory; "
            "give an output file, or ask for a `summary`.",
            source=study._source,
        )
    with using_here(device, scheduler):
        inputs = prepare_on_basis(study, scenarios.stand_ins)
        size = chunk_size or chunk_rows(scenarios.count, _WORKING_BYTES_PER_ROW)
        solver = Solver(scenarios, _basis_of(inputs), size, study._source, summary)
        run = _Run(inputs, solver, _warnings(inputs, solver), device, scheduler, progress)
    if path is None:
        return run.summarised() if summary else run.in_memory()
    checkpoint = Checkpoint(path, _fingerprint(inputs, scenarios), resume, overwrite)
    with contextlib.closing(checkpoint):
        return Sweep._of(checkpoint.finished or run.to_file(path, checkpoint), path)


def _basis_of(inputs: Inputs) -> OnFit | OnForecast:
    if inputs.is_on_forecast:
        return OnForecast(inputs.question)
    return OnFit.of(inputs.require_model(), inputs.policy, inputs.search)


def _warnings(inputs: Inputs, solver: Solver) -> list[Note]:
    """Return what is known before any row is solved. The forecasts are so made once, here."""
    notes, basis = [*inputs.warnings_of_study, *solver.scenarios.reading_warnings], solver.basis
    if isinstance(basis, OnForecast):
        paces = {key: v for key, v in solver.sample.items() if key == "environment"}
        notes += basis.asking(paces).forecasts()[0].notes
    return notes


@dataclass
class _Run:
    inputs: Inputs
    solver: Solver
    warnings: list[Note]
    device: str | None
    scheduler: Any
    progress: bool

    def in_memory(self) -> Sweep:
        tally, batches = _Tally(self.solver.scenarios), list(self._solve_from(0))
        for batch in batches:
            tally.add(batch)
        return Sweep._of(json.loads(to_json(self._record(tally))), None, batches)

    def summarised(self) -> Sweep:
        scenarios, chunks = self.solver.scenarios, self._solve_from(0)
        tally, (first, total) = _Tally(scenarios), next(chunks)
        tally.note(first)
        held = [first]
        for batch, digest in chunks:
            tally.note(batch)
            total = concatenate([total, digest]).merged()
            if sum(map(len, held)) < FIRST_ROWS:
                held.append(batch)
        tally.take(total)
        return Sweep._of(json.loads(to_json(self._record(tally))), None, held, total)

    def to_file(self, path: Path, checkpoint: Checkpoint) -> dict[str, Any]:
        if earlier := checkpoint.earlier:
            if isinstance(basis := self.solver.basis, OnFit):
                # A fit on another device may differ in its last digits, and the rows must not.
                name = earlier["model"].pop("name")
                kind = type(basis.model) if name == basis.model.name else family(name)
                basis = replace(basis, model=kind(**earlier["model"]))
            self.solver = replace(self.solver, basis=basis, chunk_size=earlier["chunk_size"])
        settings = {"model": self.solver.basis.description, "chunk_size": self.solver.chunk_size}
        tally = _Tally(self.solver.scenarios)
        try:
            with contextlib.closing(Writer(path)) as writer:
                for batch in checkpoint.saved():
                    tally.add(batch)
                    writer.write(batch)
                with contextlib.closing(self._solve_from(tally.chunks)) as batches:
                    for batch in batches:
                        checkpoint.save(batch, settings)
                        tally.add(batch)
                        writer.write(batch)
                record = self._record(tally) | {"fingerprint": checkpoint.fingerprint}
                checkpoint.require_free()
                writer.finish(record)
        except (OSError, KeyboardInterrupt) as error:
            saved = f"The finished chunks are saved in {path.name}.partial; go on with --resume."
            if not checkpoint.has_chunks:
                raise
            if isinstance(error, KeyboardInterrupt):
                error.add_note(saved)
                raise
            cause = (error.strerror or str(error)).rstrip(".")
            raise OSError(f"{path}: the sweep stopped: {cause}. {saved}") from error
        checkpoint.has_chunks = False
        return json.loads(to_json(record))

    def _solve_from(self, first: int) -> Generator[Any, None, None]:
        count = self.solver.scenarios.count
        return map_chunks(
            self.solver,
            range(first, -(-count // self.solver.chunk_size)),
            device=self.device,
            scheduler=self.scheduler,
            progress=f"Sweeping {count:,} scenarios" if self.progress else None,
        )

    def _record(self, tally: "_Tally") -> dict[str, Any]:
        """What the output says about itself."""
        scenarios, study = self.solver.scenarios, self.inputs.study
        return {
            "format": FORMAT_VERSIONS[study.basis],
            "version": __version__,
            "seed": study.seed,
            "study": study._recorded(),
            "model": self.solver.basis.description,
            "rows": scenarios.count,
            "swept": scenarios.keys,
            "cartesian": scenarios.is_cartesian,
            "columns": tally.types,
            "counts": tally.counts,
            "ranges": tally.ranges,
            "warnings": [*self.warnings, *tally.warnings()],
        }


class _Tally:
    """The summary of the chunks so far."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios, self._refusal = scenarios, ""
        self.chunks = 0
        self.counts: Counter[str] = Counter()
        self.ranges: dict[str, list[float]] = {}
        self.types: dict[str, str] = {}

    def note(self, batch: pa.RecordBatch) -> None:
        """What even the first rows of a chunk show."""
        self.chunks += 1
        self._refusal = self._refusal or batch.schema.metadata[REFUSAL].decode()
        self.types = types_of(batch)

    def take(self, digest: Digest) -> None:
        """The figures of the whole sweep."""
        self.counts += dict(zip(STATUSES, digest.counts[0].tolist(), strict=True))
        results = results_in(self.types, len(self._scenarios.keys))
        for name, ends in zip(results, digest.ends(-1)[:, 0].T, strict=True):
            if ends[0] <= ends[1]:
                self.ranges[name] = ends.astype(self.types[name]).tolist()

    def add(self, batch: pa.RecordBatch) -> None:
        self.note(batch)
        codes = batch["status"].indices.to_numpy()
        self.counts += {s: int(np.count_nonzero(codes == code)) for code, s in enumerate(STATUSES)}
        for name in results_in(self.types, len(self._scenarios.keys)):
            values = batch[name].drop_null().to_numpy(zero_copy_only=False)
            if len(values) and values.dtype.kind in "if":
                ends = [values.min().item(), values.max().item(), *self.ranges.get(name, ())]
                self.ranges[name] = [min(ends), max(ends)]

    def warnings(self) -> list[Note]:
        causes, total = (
            [*self._scenarios.warnings, *filter(None, [self._refusal])],
            self._scenarios.count,
        )
        return [
            Note("scenarios_with_status", status=status, count=count, total=total, causes=causes)
            for status in STATUSES
            if status != "optimal" and (count := self.counts[status])
        ]


def _fingerprint(inputs: Inputs, scenarios: Scenarios) -> str:
    """Everything that the rows depend on. Comments, layout and the names of files are not in it."""
    study, data = inputs.study, inputs.data
    tables = {name: study._table(name) for name in ("model", "policy", "sweep")}
    tables["sweep"].pop("table", None)
    plain = json.loads(to_json([_FINGERPRINT_FORMAT, study.seed, tables]), parse_int=float)
    digest = hashlib.sha256((json.dumps(plain, sort_keys=True) + scenarios.digest()).encode())
    arrays = [] if data is None else [data.ends, data.counts, data.exact]
    if inputs.is_on_forecast:
        arrays += jax.tree.leaves((inputs.as_read, inputs.prior, inputs.question.level))
        digest.update(inputs.unit.encode())
    if "policy" in study._objects:
        digest.update(type(inputs.policy).__qualname__.encode())
    for array in arrays:
        digest.update(np.asarray(array, np.float64).tobytes())
    return digest.hexdigest()

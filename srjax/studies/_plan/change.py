"""How a plan has moved since an earlier one, and what a later one needs to tell the same."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from srjax._core import jsonable
from srjax.inference import forecast
from srjax.inference.internal import PERIODS_A_WEEK
from srjax.studies._inputs import Inputs
from srjax.studies._spec.study import Study
from srjax.studies._status.previous import Change, differing, elapsed_since, outcome, reading_of

_WEEKS_AHEAD = np.array([0.0, 1, 2, 3, 4, 6, 8, 13])


def settings_of(inputs: Inputs) -> dict[str, Any]:
    """Return the settings that steer a plan. One that is endless is left out, as JSON has none."""
    tables = {name: inputs.study._table(name) for name in ("policy", "model", "criteria")}
    found = {
        name: {key: value for key, value in jsonable(table).items() if value is not None}
        for name, table in tables.items()
    }
    return found | {"reading": reading_of(inputs.as_read) if inputs.as_read else {}}


def faults_ahead(inputs: Inputs) -> dict[str, Any] | None:
    """Return the ranges of the faults to come within some waits."""
    if (data := inputs.as_read) is None or not data.faults:
        return None
    waits = _WEEKS_AHEAD * PERIODS_A_WEEK.get(data.unit, 1.0)
    level, seed = inputs.study._option("level"), inputs.study.seed
    ahead = forecast(data, data.end + waits, prior=inputs.prior, level=level, seed=seed)
    return {"waits": waits, "low": ahead.low, "median": ahead.median, "high": ahead.high}


def change_of(now: Any, plan_for: Callable[[Study], Any], then: Mapping[str, Any]) -> Change:
    """Return the change from the JSON of an earlier plan. `plan_for` makes one for any study."""
    inputs, data = now._inputs, now.data
    day = (then["data"]["account"] or {}).get("last_day")
    elapsed = elapsed_since(data, float(data.end), then["data"]["end"], day, then["unit"])
    ahead, found = then.get("faults_ahead") or {}, int(data.faults - then["data"]["faults"])
    settings = settings_of(inputs)
    if (old := then.get("settings")) is None:
        # An older srjax recorded the policy alone, with all its defaults.
        own = settings["policy"]
        known = {k: v for k, v in then["policy"].items() if k in own and v is not None}
        old = settings | {"policy": own | known, "criteria": {}}
    changed = [
        key if name in ("policy", "reading") else f"{name}.{key}"
        for name in settings
        for key in differing(old[name], settings[name])
    ]
    tables = {name: old[name] for name in ("policy", "model", "criteria")}
    is_same = not any(differing(table, settings[name]) for name, table in tables.items())
    again = now if is_same else plan_for(Study.from_dict(tables, name="its settings"))
    return Change(
        elapsed,
        [outcome("new faults", found, elapsed, ahead.get("waits"), ahead)],
        changed,
        _figures(then["recommended"]),
        *(_figures(each.recommended and each.recommended.to_dict()) for each in (again, now)),
    )


def _figures(advice: Mapping[str, Any] | None) -> dict[str, Any]:
    if advice is None:
        return {}
    decisions = {name: advice[name] for name in advice["rules"] or ("release",) if name in advice}
    dates = {"release": day} if (day := advice["dates"].get("release")) else {}
    return {"action": advice["action"]} | decisions | dates | {"cost": advice["cost"]}

"""Describe srjax's public surface as plain data, so that two releases can be compared."""

import dataclasses
import importlib
import inspect
import re

import typer

PACKAGES = (
    "",
    ".app",
    ".data",
    ".decisions",
    ".execution",
    ".inference",
    ".models",
    ".policies",
    ".report",
    ".studies",
)

# Run beside a copy of configs/, with --json added.
COMMANDS = (
    "plan study.toml",
    "plan study.toml --data bugs.csv",
    "plan release.toml",
    "plan fix_time.toml",
    "plan warranty.toml",
    "plan product.toml",
    "plan product.toml --released open",
    "plan product.toml --affects 1.10",
    "fit faults.csv --interval wald",
    "fit faults.csv --model phase_type --order 2",
    "fit effort.csv --model logit",
    "data bugs.csv",
    "check faults.csv --model delayed_s --draws 19",
    "forecast faults.csv --until 40",
    "forecast product.csv --releases product_releases.csv --affects 1.11",
    "backtest faults.csv",
    "backtest study.toml",
    "environment versions.csv --released 40",
    "stability versions.csv --version 40",
    "fix-times bugs.csv --model weibull --distribution exponential",
    "single-use test_log.csv --cases 200 --target 0.9",
    "single-use --simulate without-replacement",
    "effort effort.csv --model logit --plan effort_plan.csv",
    "modules projects.csv metrics.csv --model delayed_s",
    "uncertainty uncertainty.toml --draws 64",
    "sensitivity study.toml --samples 64",
    "sweep maintenance_published.toml",
    "portfolio portfolio.toml",
    "devices",
)


def names():
    """Every exported name and each public member of a class, with its arguments if it has any."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"srjax{package}")
        for name in module.__all__:
            value, path = getattr(module, name), f"srjax{package}.{name}"
            found[path] = arguments(value)
            # A class that the top level repeats is described once, in its own package.
            if package and inspect.isclass(value):
                found |= {f"{path}.{key}": each for key, each in _members(value).items()}
    return found


def arguments(value):
    """Each argument as `name` or `name=default`, with `*` before those that need a keyword."""
    if inspect.isclass(value) and hasattr(value, "domains"):
        return [_argument(each.name, each.default) for each in dataclasses.fields(value)]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    parameters = list(inspect.signature(value).parameters.values())
    if any(each.name.startswith("_") or each.kind == each.VAR_POSITIONAL for each in parameters):
        return None
    marks = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [marks.get(each.kind, "") + _argument(each.name, each.default) for each in parameters]


def flags():
    """For each command, its positional arguments in order, and its options with their defaults."""
    from srjax.cli import _app

    group = typer.main.get_command(_app())
    return {
        name: {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "options": sorted(
                f"{flag}={p.default!r}"
                for p in command.params
                for flag in p.opts
                if p.param_type_name == "option"
            ),
        }
        for name, command in {"": group, **group.commands}.items()
    }


def key_paths(value, path=""):
    """Every key in a JSON document, as a path in which `[]` stands for any item of a list."""
    if isinstance(value, dict):
        inner = (key_paths(item, f"{path}.{key}") for key, item in value.items())
        return {f"{path}.{key}" for key in value}.union(*inner)
    if isinstance(value, list):
        return set().union(*(key_paths(item, f"{path}[]") for item in value))
    return set()


def result_members(result, found):
    """Add to `found` the public members of a result and of all the results that it holds."""
    if isinstance(result, dict | list) or type(result) is tuple:
        for item in result.values() if isinstance(result, dict) else result:
            result_members(item, found)
    elif type(result).__module__.startswith("srjax."):
        members = _members(type(result))
        found.setdefault(type(result).__name__, set()).update(members)
        held = result._asdict() if isinstance(result, tuple) else getattr(result, "__dict__", {})
        result_members([item for key, item in held.items() if key in members], found)
    return found


def results():
    """One of each result whose class has no exported name, or that holds such a one."""
    import srjax

    data, model = srjax.read("faults.csv"), srjax.models.Geometric(107.3, 0.1557)
    costs = srjax.policies.Maintenance(0.02, 0.01, 1, 2, 20, 100)
    return [
        *map(srjax.plan, ("study.toml", "release.toml", "warranty.toml")),
        srjax.plan(srjax.load_study("product.toml").with_data(affects="1.10")),
        srjax.backtest("study.toml"),
        costs.best_release(model, 5),
        srjax.check(srjax.fit(data, "delayed_s"), draws=19),
        srjax.backtest(data),
        srjax.stability(data),
        srjax.single_use(40, 18, 100),
        srjax.sensitivity("study.toml", samples=64),
        srjax.portfolio("portfolio.toml"),
    ]


def _members(owner):
    inherited = {name for base in owner.__mro__ if not _is_ours(base) for name in dir(base)}
    own = {name for name in dir(owner) if name not in inherited and not name.startswith("_")}
    fields = getattr(owner, "__dataclass_fields__", {})
    fields = dataclasses.fields(owner) if fields else ()
    public = [each.name for each in fields if not each.name.startswith("_")]
    public += getattr(owner, "model_fields", {})
    return dict.fromkeys(public) | {
        name: arguments(getattr(owner, name)) for name in sorted(own - {*public})
    }


def _is_ours(owner):
    return owner.__module__.startswith("srjax")


def _argument(name, default):
    if default is inspect.Parameter.empty or default is dataclasses.MISSING:
        return name
    return f"{name}={re.sub(r' at 0x[0-9a-f]+', '', repr(default))}"

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from srjax.cli import _prepare_process, _run
from srjax.execution import _cache, _compile

ROOT = Path(__file__).parent.parent
BUSIEST_KERNELS = ("pooled._curves ", "likelihood.interval_terms ", "_costs._costs ")

settings.register_profile(
    "srjax",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("srjax")


def pytest_addoption(parser):
    text = "compile the quick tests as users' code is compiled, which takes far longer"
    parser.addoption("--optimised", action="store_true", help=text)


def pytest_configure(config):
    """The quick tests do little arithmetic, so optimising it would only be more waiting."""
    if config.option.markexpr == "not slow" and not config.option.optimised:
        os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def compile_once(tmp_path_factory, worker_id):
    """Compiling is most of the tests' time, so the workers of one run share what they compile."""
    folder = tmp_path_factory.getbasetemp()
    os.environ["SRJAX_CACHE"] = str((folder if worker_id == "master" else folder.parent) / "cache")
    # Collecting the tests has already looked up the user's own folder.
    _cache.folder.cache_clear()
    _prepare_process()


@pytest.fixture(scope="session", autouse=True)
def optimise_the_busiest():
    """Many tests run these kernels, whose arithmetic takes far longer than their compile."""
    load = _compile._load_or_compile

    def load_optimised(name, lower, options, devices):
        if name and any(each in name for each in BUSIEST_KERNELS):
            options = {**options, "xla_backend_optimization_level": 1}
        return load(name, lower, options, devices)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_compile, "_load_or_compile", load_optimised)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and expected values. Without it tests skip, except in CI."""
    folder = Path(os.environ.get("SRJAX_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no real data in {folder}")
    return folder


@pytest.fixture(scope="session")
def configs():
    return ROOT / "configs"


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run a command in this process, so that compiled kernels are shared between tests."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            _run([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=quiet)

import threading
from concurrent.futures import CancelledError

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from srjax.execution import _chunks, _progress
from srjax.execution._blocks import parallel_map
from srjax.execution._chunks import chunk_rows, map_chunks
from srjax.execution._devices import lanes


def test_chunks_come_in_order_in_float64_with_few_in_flight():
    started = []

    def work(index):
        started.append(index)
        return index, jnp.result_type(float)

    for expected, found in enumerate(map_chunks(work, range(3, 200)), 3):
        assert found == (expected, np.float64)
        assert max(started) < expected + 2 * lanes()
    assert sorted(started) == list(range(3, 200))
    assert not jax.enable_x64.value


@pytest.mark.skipif(lanes() < 2, reason="needs two lanes")
def test_a_failure_stops_the_chunks_that_are_running():
    running, closed, stopped = threading.Event(), threading.Event(), threading.Event()

    def work(index):
        if index == 0:
            running.wait(30)
            raise ZeroDivisionError
        running.set()
        closed.wait(30)
        try:
            parallel_map(abs, [1, 2])
        except CancelledError:
            stopped.set()

    with pytest.raises(ZeroDivisionError):
        list(map_chunks(work, 2))
    closed.set()
    assert stopped.wait(30)


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_progress_goes_to_stderr(capsys, monkeypatch, terminal):
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    list(map_chunks(abs, range(2, 4), progress="Adding"))
    out, err = capsys.readouterr()
    assert not out and "Adding" in err and "100%" in err


def test_chunks_shrink_to_fit_the_memory(monkeypatch):
    sizes = []
    for memory in (2**24, 2**27):
        monkeypatch.setattr(_chunks, "lane_memory", lambda memory=memory: memory)
        sizes.append(chunk_rows(10**9, 1024))
    assert sizes == [2**11, 2**14]


def test_the_devices_command(cli):
    shown = cli("devices", "--device", "cpu", "--json").json
    assert shown["devices"][0]["name"] == "cpu:0" and shown["devices"][0]["memory"] > 2**28
    assert "cpu:0" in cli("devices", "--device", "cpu").out
    assert "unknown device" in cli("devices", "--device", "fast").err


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_a_gpu_that_is_not_there(cli, configs):
    for command in (["devices"], ["sweep", configs / "sweep_grid.toml"]):
        run = cli(*command, "--device", "gpu")
        assert run.code == 2 and "finds no GPU" in run.err

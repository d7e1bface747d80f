"""The manual's notebooks run from any folder, and their results bear out what they say."""

import os
import tempfile
import textwrap
from pathlib import Path

import nbclient
import nbformat
import pytest
from jupyter_client import AsyncKernelManager

NOTEBOOKS = sorted((Path(__file__).parent.parent / "docs" / "notebooks").glob("*.ipynb"))

# Each runs in its notebook's kernel, after the last cell.
CHECKS = {
    "export_to_decision": """
        assert account.kept == account.rows == data.faults == 271
        assert srjax.laplace_trend(data).statistic < -2
        assert data.end < advice.release < data.end + weeks_ahead
        assert advice.cost_low < advice.cost < advice.cost_high
        releases = others.release.tolist()
        assert releases == sorted(releases, reverse=True) and releases[1] == advice.release
        assert (others.action[0], others.action[-1]) == ("keep_testing", "release_now")
        assert plan.recommended.release == advice.release
        assert plan.optimum.release == textbook.release
        assert not folder.exists()
    """,
    "sweep_and_monte_carlo": """
        import numpy as np

        assert grid.counts == {"optimal": steps**2} and large.counts == {"optimal": samples}
        swept = {key: rows[key].to_numpy()[::97] for key in axes}
        prices = {key: value for key, value in study["policy"].items() if key != "kind"}
        policy = srjax.policies.Maintenance(**prices | swept)
        direct = srjax.recommend(data, policy)
        np.testing.assert_allclose(rows["cost"].to_numpy()[::97], direct.cost, rtol=1e-9)
        assert (np.diff(rows["release"].to_numpy().reshape(steps, steps), axis=0) <= 0).all()
        # A later release also ends the lifetime later, so slightly cheaper testing is not enough.
        assert rows.filter(2 * pl.col("test_cost") < pl.col("team_cost"))["maintenance"].max() == 0
        by_test_cost = large.profile("test_cost")
        assert by_test_cost["scenarios"].sum() == samples
        assert by_test_cost["release"][0] > by_test_cost["release"][-1]
        assert len(best_weeks) == draws
        assert result.expected.cost.value == min(each.cost.value for each in choices.values())
        assert result.cautious.cvar.value == min(each.cvar.value for each in choices.values())
        assert result.value_of_information.value > 0
        assert not folder.exists()
    """,
    "inside_jax": """
        assert abs(sum(value for key, value in elasticities.items() if "cost" in key) - 1) < 1e-6
        up, down = (least_cost(model.replace(rate=model.rate * k), costs) for k in (1.001, 0.999))
        np.testing.assert_allclose(elasticities["rate"], (up - down) / 0.002 / cost, rtol=1e-3)
        assert elasticities["rate"] < 0
        # At the likelihood's peak, each curve passes through its component's total.
        np.testing.assert_allclose(together.found(weeks), components.faults, rtol=1e-3)
        misses = {name: np.abs(each - releases["truth"]).mean() for name, each in releases.items()}
        assert misses["together"] < misses["apart"]
        assert np.isnan(regrets).mean() < 0.02 and np.nanmin(regrets) > -1e-9
        assert (np.diff(np.nanmedian(regrets, axis=1)) < 0).all()
    """,
}

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def test_every_notebook_has_a_check():
    assert {path.stem for path in NOTEBOOKS} == CHECKS.keys()


@every_notebook
def test_the_file_holds_no_outputs_and_nothing_of_a_machine(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.keys() == {"kernelspec", "language_info"}
    assert notebook.metadata.kernelspec.name == "python3"
    assert "version" not in notebook.metadata.language_info
    for cell in notebook.cells:
        assert not (cell.get("outputs") or cell.get("execution_count") or cell.metadata)


@pytest.mark.slow
@every_notebook
def test_the_notebook_runs_and_its_results_hold(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(textwrap.dedent(CHECKS[path.stem])))
    manager = AsyncKernelManager(kernel_name="python3", ip="127.0.0.1")
    client = nbclient.NotebookClient(notebook, km=manager, timeout=600)
    # A backend chosen for scripts would keep the figures out of the notebook.
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    client.execute(cwd=str(tmp_path), env=environment, cleanup_kc=True)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert sum(kind.startswith("image/") for kind in kinds) >= 2
    assert not [each.text for each in outputs if "Warning" in each.get("text", "")]
    texts = [each.get("text") or each.data.get("text/html", "") for each in outputs]
    assert not [text for text in texts if tempfile.gettempdir() in text]
    assert not list(tmp_path.iterdir())

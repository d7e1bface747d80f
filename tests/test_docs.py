"""Every page's `srjax` commands and Python snippets run, in order, beside a copy of configs/."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("extending", "forecasts", "tutorial")


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.stem in SLOW), id=p.stem) for p in PAGES],
)
def test_the_page_runs_and_its_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    text, names = page.read_text(), {"__name__": "the_page"}
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    if page.stem == "jax":
        return  # test_jax_uses.py runs it, and checks its answers
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "python":
            exec(block, names)
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("srjax "):
                run = cli(*shlex.split(line)[1:])
                assert run.code == 0, f"{line}\n{run.err}"


def test_the_readme_shows_the_example_s_real_output(cli, configs):
    shown = re.search(r"(?s)```text\n(.*?)```", PAGES[0].read_text())[1]
    assert cli("plan", configs / "study.toml").out.partition("\n\n")[0].split() == shown.split()

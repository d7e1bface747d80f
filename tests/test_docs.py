"""Every page's `srjax` commands and Python snippets run, in order, beside a copy of configs/."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_s_links_lead_somewhere(page):
    text = page.read_text()
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


# test_jax_uses.py runs the page on JAX, and checks its answers.
@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "jax"], ids=lambda page: page.stem)
def test_the_page_runs(page, cli, tmp_path, monkeypatch):
    text, names = page.read_text(), {"__name__": "the_page"}
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "python":
            exec(block, names)
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("srjax "):
                run = cli(*shlex.split(line)[1:])
                assert run.code == 0, f"{line}\n{run.err}"


@pytest.mark.slow
def test_the_readme_shows_real_output(cli, configs, monkeypatch, capsys):
    monkeypatch.chdir(configs)
    steps = re.findall(r"(?s)```(sh|python)\n([^`]*)```\n\n```text\n(.*?)```", PAGES[0].read_text())
    assert [language for language, _, _ in steps] == ["sh", "sh", "python"]
    for _, commands, shown in steps[:2]:
        arguments = shlex.split(commands.splitlines()[-1].partition(" --report")[0])[1:]
        assert cli(*arguments).out.partition("\n\n")[0].split() == shown.split()
    exec(steps[2][1], {})
    assert capsys.readouterr().out == steps[2][2]

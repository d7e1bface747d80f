import re

import pytest
from markdown_it import MarkdownIt

import srjax
from srjax.report import to_markdown
from srjax.report._markdown import _as_text

QUIET = "week,faults\n" + "".join(f"{n + 1},{60 // 2**n}\n" for n in range(20))


@pytest.fixture
def quiet(tmp_path):
    (path := tmp_path / "quiet.csv").write_text(QUIET)
    return path


@pytest.mark.slow
def test_the_exit_code(cli, configs, quiet, tmp_path):
    study, report = configs / "study.toml", tmp_path / "plan.html"
    waiting = cli("plan", study, "--check", "--json", "--report", report)
    assert waiting.code == 3 and '"ready_to_release": false' in waiting.out and report.exists()
    assert cli("plan", study).code == 0
    done = cli("plan", study, "--check", "--markdown", "--data", quiet)
    assert done.code == 0 and done.out.startswith("### Ready to release\n")
    assert cli("plan", study, "--check", "--data", quiet, "--released", "25").code == 3
    shipped = cli("plan", study, "--check", "--markdown", "--released", "20")
    assert shipped.code == 0 and shipped.out.startswith("### Already released\n")


def test_a_part_finished_week_can_pass(configs):
    counts = [60 // 2**n for n in range(20)]
    data = srjax.FaultData.from_counts(counts, [*range(1, 20), 19.3])
    plan = srjax.plan(configs / "study.toml", data=data)
    assert (plan.recommended.release, plan.ready_to_release) == (20, True)


def test_a_gate_that_could_not_fail_is_refused(cli, configs):
    assert "decides a release" in cli("plan", configs / "warranty.toml", "--check").err
    assert cli("plan", configs / "study.toml", "--json", "--markdown").code == 2


@pytest.mark.parametrize(
    "text",
    [
        "[a](https://x.test) ![b](c) <img src=x> <!-- &amp;",
        "**a** _b_ ~~c~~ `d` ``e` \\` \\* $x$ a|b",
        "@all #12 !3 %sprint :+1: www.x.test https://x.test me@x.test",
        "a\n\n# b\n/merge\n    c\n---",
        "` a ` b`` ```",
    ],
)
def test_any_text_stays_text(text):
    parser = MarkdownIt("commonmark").enable(["strikethrough", "table"])
    (inline,) = (token for token in parser.parse(f"- {_as_text(text)}") if token.children)
    assert {token.type for token in inline.children} <= {"text", "code_inline"}
    assert "".join(token.content for token in inline.children) == " ".join(text.split())
    plain = "".join(token.content for token in inline.children if token.type == "text")
    assert not re.search(r"[@#!%$]|www|://|:\S+:", plain)


def test_the_summary_holds_the_advice_and_every_warning(configs, tmp_path):
    rows = [f"{'<b>@all' if day == 9 else 'Bug'},2026-03-{day:02}" for day in range(1, 29)]
    (path := tmp_path / "bugs.csv").write_text("\n".join(["type,created", *rows]))
    plan = srjax.plan(configs / "study.toml", data=path)
    summary = to_markdown(plan)
    assert "- Keep testing" in summary and "`<b>@all`" in summary and "27 faults" in summary
    assert summary.count("**Warning:**") == len(plan.warnings) > 0

"""Whatever a study file holds, a mistake in it is an error that names the cause."""

import pytest

import srjax

DEEP = 3000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[sweep]\nomega = {'[' * DEEP}{']' * DEEP}", "nested over"),
        (f"[sweep]\nomega = {'[' * 90}{']' * 90}", "nested over"),
        (f"[sweep]\nomega = {'{a = ' * DEEP}1{'}' * DEEP}", "nested over"),
        (f"[data{'.a' * DEEP}]", "nested over"),
        (f"[policy]\ntest_cost = {'9' * 400}", "test_cost must be a number"),
        (f"seed = {'9' * 5000}", "not valid TOML"),
        ("[policy]\nkind = []", "unknown [policy] kind"),
        ("[model]\nname = {}", "unknown [model] name"),
    ],
    ids=range(8),
)
def test_a_hostile_file(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    run = cli("plan", tmp_path / "study.toml")
    assert run.code == 2 and "study.toml: " in run.err and message in run.err


def test_tables_that_hold_themselves():
    tables = {}
    tables["data"] = tables
    with pytest.raises(srjax.InputError, match="nested over"):
        srjax.Study.from_dict(tables)


@pytest.mark.parametrize("depth", [400, 900, DEEP])
def test_deep_json_is_read_or_refused(cli, tmp_path, depth):
    labels = f'{"[" * depth}"bug"{"]" * depth}'
    (tmp_path / "bugs.json").write_text(f'[{{"created": "2024-01-01", "labels": {labels}}}]')
    assert cli("data", tmp_path / "bugs.json").code in (0, 2)

"""What the values in trackers' type, label, status and resolution columns mean."""

import re
import unicodedata

from srjax.data._trackers.headers import key


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


_BUG = re.compile(
    r"(?<![a-z])(bugs?|bugreport|defects?|faults?|fehler|bogue|anomalie|defecto)(?![a-z])"
    r"|^(error|erro|errore)$|バグ|不具合|障害|欠陥|缺陷|故障|버그|ошибка|🐛|🐞"
)
_NEGATED = re.compile(r"(?<![a-z])(not?|non|kein)([\W_]+an?)?[\W_]*(bug|defect|fehler)|bug.?bash")
_OTHER_WORK = _words(
    "story userstory task subtask epic feature newfeature featurerequest improvement enhancement",
    "wish test testcase testplan testsuite support question documentation docs spike chore patch",
    "initiative requirement productbacklogitem changerequest impediment technicaltask umbrella",
    "dependencyupgrade servicerequest aufgabe unteraufgabe verbesserung",
    "機能 サポート タスク サブタスク 要望 改善 ストーリー エピック 新機能 その他",
)
# Types that leave it to the labels.
_GENERAL = _words("issue incident") | {""}
_DUPLICATE = _words("duplicate duplicated dup dupe duplikat doublon duplicado duplicada 重複 重复")
_NO_FAULT = _words(
    "invalid notabug notbug notaproblem notanissue notadefect notourbug nochangerequired",
    "cannotreproduce cantreproduce couldnotreproduce unabletoreproduce notreproducible norepro",
    "notrepro unreproducible worksforme asdesigned bydesign worksasdesigned workingasdesigned",
    "worksasintended workingasintended worksasexpected expectedbehavior usererror rejected removed",
    "ungültig abgewiesen keinfehler nichtreproduzierbar rejeté",
    "却下 無効 仕様 仕様通り 仕様どおり 再現しない 再現不可 再現不能 再現できない",
    "バグではない",
)
_RESOLVED = _words("resolved 解決 gelöst résolu")
_CLOSED = _RESOLVED | _DUPLICATE | _NO_FAULT | _words(
    "closed done fixed verified complete completed released deployed wontfix wontdo cancelled",
    "canceled releasepending true yes geschlossen erledigt fertig behoben fermé terminé cerrado",
    "cerrada resuelto resuelta 終了 完了 解決済み クローズ 修正済 修正済み 対応済 対応済み",
    "処理済み 已关闭 已解决",
)  # fmt: skip
_OPEN = _words(
    "open opened new unconfirmed confirmed assigned reopened active inprogress todo backlog",
    "patchavailable inreview codereview review feedback blocked onhold triage needinfo approved",
    "committed proposed doing selectedfordevelopment testing inqa false no offen neu inarbeit",
    "inbearbeitung ouvert nouveau encours abierto abierta",
    "新規 進行中 フィードバック 担当 未対応 対応中 処理中 オープン 再オープン 保留",
)


def _last_words(cell: str) -> set[str]:
    """The keys of a value and of its last part, as in "Closed: Duplicate" or "status/invalid"."""
    return {key(cell), key(re.split(r"[:/(]| - ", cell)[-1]), key(re.sub(r"^[A-Z]+ ", "", cell))}


def is_bug(cell: str) -> bool:
    return any(_BUG.search(item) and not _NEGATED.search(item) for item in items(cell))


def is_other_work(cell: str) -> bool:
    return key(cell) in _OTHER_WORK


def is_general(cell: str) -> bool:
    return key(cell) in _GENERAL


def is_duplicate(cell: str) -> bool:
    return any(_last_words(item) & _DUPLICATE for item in [cell, *items(cell)])


def is_no_fault(cell: str) -> bool:
    return any(_last_words(item) & _NO_FAULT for item in [cell, *items(cell)])


def is_resolved(cell: str) -> bool:
    return key(cell) in _RESOLVED


def is_closed(cell: str) -> bool:
    return key(cell) in _CLOSED or key(re.split(r"[\s:(]", cell)[0]) in ("closed", "resolved")


def is_open(cell: str) -> bool:
    return key(cell) in _OPEN


def is_resolution(cell: str) -> bool:
    return key(cell) not in ("", "unresolved", "未解決", "nichterledigt") and not is_open(cell)


def is_yes(cell: str) -> bool:
    return cell.lower() not in ("", "false", "no", "0", "0.0")


def is_pull_request(url: str) -> bool:
    return bool(re.search(r"/(pulls?|merge_requests)/\d+$", url))


def items(cell: str) -> list[str]:
    """The labels in a cell such as "bug, ui" or "['bug', 'ui']", in lower case."""
    cell = unicodedata.normalize("NFKC", cell)
    return [item.strip(" '\"[]").casefold() for item in re.split("[,;|\n]", cell)]

"""What the headers of trackers, spreadsheets and other tools mean."""

import functools
import re
import unicodedata

_FAULTS = "(faults?|failures|bugs|defects|errors|issues|incidents|counts?|fehler|件数)"
_SEEN = "(found|detected|reported|observed|discovered|opened|created)"
_TALLY = f"(n|no|num|number|#)?(of)?{_SEEN}?({_FAULTS}|(fault|failure|bug|defect|error)s?counts?)"
_TALLY_JA = "(検出|発見|摘出|発生)?(バグ|障害|不具合|欠陥|フォールト|故障|検出|発見)件?数"
_RUNNING = "(cum|cumul|cumulative|cumulated|accumulated|running|runningtotal|total|累積|累計)"

# For each role, patterns for the `key` of a header, best first.
_PATTERNS = {
    "count": f"fc (new|daily|weekly|monthly){_TALLY} {_TALLY}{_SEEN}?(per[a-z]+)? {_TALLY_JA} "
    "anzahl(fehler)? fehleranzahl défauts anomalies errores fallos 缺陷数 n new",
    "cumulative": f"cfc {_RUNNING}({_TALLY}{_SEEN}?|{_SEEN}|{_TALLY_JA}|fc|total|sum)? "
    f"({_TALLY}|{_SEEN}|{_TALLY_JA})({_RUNNING}|todate|sofar) kumuliert(efehler)?",
    "period": "(test|working|work|calendar)?(period|week|day|month)s?(no|number|index|#)? "
    "(interval|sprint|iteration|build|test|year|quarter|wk)(no|number)? "
    "woche kw tag monat semaine jour mois semana 週 日 月 期間",
    "time": "t (cum|cumulative|elapsed|end|total)(test|execution|cpu)?time end "
    "(test|execution|cpu)?times? (test|cpu)?(hours?|minutes|seconds) zeit 時間 時刻",
    "length": "(interval|period)?length duration",
    "exact": "indicator",
    "failure_time": "ft (cum|cumulative)?(failure|fault|detection)times? timeoffailure 故障時刻",
    "gap": "if tbf inter(failure|arrival)(times?)? times?between(failures?|faults?) gaps? "
    "failureinterval(length)?s? timesince(last|previous)failure 故障間隔",
    "number": "fn failure(no|number|#)? fault(no|number)",
    "created": "created(at|on|date|time)?(utc)? creation(date|time|ts) createdate "
    "date(created|opened|reported|found|submitted|detected|raised|logged) open(ed)?date "
    "(opened|reported|submitted|detected|found|raised|logged|discovered)(at|on|date|time)? "
    "(report|submit|detection|discovery|failure)date "
    "作成日時? 登録日時? 起票日 発見日 検出日 発生日時? 報告日 erstellt(am)? angelegt "
    "créé(le)? création datedecréation cread[oa] criado 创建(时间|日期|于) "
    "date(time)? timestamp week(ending|starting|beginning|commencing|of|start|end) "
    "datum fecha 日付",
    "closed": "(resolved|fixed)(at|on|date|time)? (resolution|fix)(date|time) (cf)?lastresolved "
    "date(resolved|fixed|closed) (closed|close|completed)(at|on|date|time)(utc)? closed "
    "解決日時? 修正日 終了日時? 完了日 erledigt gelöst geschlossen(am)? résolue? fermé resuelt[oa]",
    "updated": "(last)?(updated?|changed?|modified)(at|on|date|time)?(utc)? 更新日時? aktualisiert",
    "id": "issuekey key (bug|defect|ticket|workitem)?id issueid iid (issue|bug|ticket)?number "
    "# no bug defect ticket (vorgangs)?schlüssel 課題キー キー 番号",
    "status": "(bug|issue)?status state ステータス 状態 statut état estado 状态",
    "resolution": "resolution statereason resolvedreason reason 解決状況 完了理由 lösung "
    "résolution resolución",
    "type": "(issue|workitem|bug|ticket)type tracker type kind トラッカー 課題タイプ 種別 "
    "vorgangstyp typ typedeticket",
    "labels": "labels?(names?)? tags ラベル",
    "severity": "(bug)?severity",
    "pull_request": "(is)?pullrequest ispr",
    "url": "htmlurl weburl url",
    "project": "project(name)? projectkey teamproject product repo(sitory)?(url)? projectid "
    "プロジェクト名? projekt projet system dataset",
}
ROLES = (*_PATTERNS, "version")
# Roles that several columns may share, such as Jira's repeated Labels.
REPEATABLE = ("closed", "resolution", "labels")


@functools.lru_cache(maxsize=4096)
def key(text: str) -> str:
    """`text` without case, width, spaces or punctuation."""
    return re.sub(r"[^\w#]|_", "", unicodedata.normalize("NFKC", text).casefold())


@functools.lru_cache(maxsize=4096)
def meaning(header: str) -> tuple[str, int] | None:
    """The role of a header, and its rank among the headers of that role."""
    header = _without_path(header)
    without_unit = re.sub(r"[(\[（].*[)\]）]\s*$", "", header)
    for name in (key(header), key(without_unit)):
        for role in _PATTERNS:
            if match := _compiled(role).fullmatch(name):
                return role, int(str(match.lastgroup)[1:])
    return None


def bare_key(header: str) -> str:
    """The `key` of a header, without the path that an API or a custom field puts round it."""
    return key(re.sub(r"(?i)^custom field \((.*)\)$|^cf_(.*)", r"\1\2", _without_path(header)))


def _without_path(header: str) -> str:
    return re.sub(r"^(fields\.)?(System\.|Microsoft\.VSTS\.\w+\.)?|\.name$", "", header[:200])


@functools.cache
def _compiled(role: str) -> re.Pattern[str]:
    patterns = _PATTERNS[role].split()
    return re.compile("|".join(f"(?P<r{rank}>{one})" for rank, one in enumerate(patterns)))

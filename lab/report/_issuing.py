"""Who issues a report, for whom and by what method."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any

from lab.analysis import Option
from lab.errors import InputError
from lab.files.text import read_text
from lab.files.toml_files import MAX_BYTES, parse_toml, suggest

IssueChoice = Mapping[str, Any] | str | PathLike[str] | None

ISSUING = (
    Option("laboratory", "The laboratory; by default, the rig file's.", "text"),
    Option("address", "Its address; by default, the rig file's.", "text"),
    Option("number", "The report's number.", "text", title="Report number"),
    Option("customer", "Whom the tests were made for.", "text"),
    Option("method", "The method or procedure that was followed.", "text"),
    Option("deviations", "Where the tests departed from that method.", "text"),
    Option("remarks", "Conclusions, or anything else for the first page.", "text"),
    Option("authorised_by", "The name and role of whoever signs the report.", "text"),
)
_NAMES = [option.name for option in ISSUING]


def read_issue(issue: IssueChoice) -> dict[str, str]:
    """The details that are given, as text, from a mapping or from a TOML file."""
    source = "`issue`"
    if isinstance(issue, str | PathLike):
        source, text = str(issue), read_text(issue, limit=MAX_BYTES)
        issue = parse_toml(text, source=source, limit=MAX_BYTES)
    if not isinstance(issue, Mapping | None):
        raise InputError(f"`issue` must be a TOML file, or a mapping of {', '.join(_NAMES)}.")
    details = {}
    for key, value in (issue or {}).items():
        name = str(key).replace("-", "_").replace("authorized", "authorised")
        if name not in _NAMES:
            raise InputError(f'{source}: a report has no "{key}"; {suggest(name, _NAMES)}')
        if isinstance(value, bool) or not isinstance(value, str | int | date | None):
            raise InputError(f"{source}: {key} must be text; put it in quotes.")
        if value is not None and str(value).strip():
            details[name] = str(value).strip()
    return details


def issued_by(issue: IssueChoice, laboratories: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The details, completed by the sessions' laboratory if they all name the same one."""
    details = read_issue(issue)
    known = {recorded["name"]: recorded for recorded in laboratories if recorded.get("name")}
    # Another laboratory's name must not borrow this one's address and accreditation.
    if len(known) != 1 or details.get("laboratory", *known) not in known:
        return details
    ((name, recorded),) = known.items()
    rest = {key: recorded[key] for key in ("address", "accreditation") if recorded.get(key)}
    return {"laboratory": name, **rest, **details}

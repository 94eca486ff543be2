"""A rig file's `[laboratory]` and `[[calibrations]]`: who tests, and with which transducers."""

import datetime
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from lab.files.toml_files import KeyProblem
from lab.formatting import count_text
from lab.program._fields import Name, Section


def _date(given: Any) -> datetime.date:
    if isinstance(given, datetime.datetime):
        return given.date()
    if isinstance(given, datetime.date):
        return given
    try:
        return datetime.date.fromisoformat(given.strip())
    except (AttributeError, ValueError):
        raise ValueError("write a date as year, month and day, such as 2026-03-31") from None


_Date = Annotated[datetime.date, BeforeValidator(_date)]
_Label = Annotated[Name, BeforeValidator(lambda given: str(given) if type(given) is int else given)]


class Laboratory(Section):
    """The `name`, `address` and `accreditation` that head a report, each as text."""

    name: Name = ""
    address: Annotated[str, Field(strict=True, max_length=1000)] = ""
    accreditation: Name = ""


class Calibration(Section):
    """The calibration of the `transducer` on one `channel`: made `by` whom on `date`, and `due`."""

    channel: Annotated[Name, Field(min_length=1)]
    transducer: Name = ""
    serial: _Label = ""
    certificate: _Label = ""
    by: Name = ""
    date: _Date | None = None
    due: _Date

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.date and self.due <= self.date:
            raise KeyProblem("due", f"must be after date, which is {self.date}")
        return self


def overdue(
    calibrations: Iterable[Calibration], today: datetime.date | None = None, lasting: float = 0.0
) -> list[str]:
    """A warning for each calibration that is past due `today`, or will be within `lasting` s."""
    today = today or datetime.date.today()
    warnings = []
    for one in calibrations:
        what = f"The calibration of {one.channel}"
        if one.transducer:
            what += f" ({one.transducer})"
        days = (one.due - today).days
        if days < 0:
            late = count_text(-days, "day")
            warnings.append(f"{what} is overdue by {late}: it was due on {one.due}.")
        elif (days + 1) * 86400 < lasting:
            warnings.append(f"{what} falls due on {one.due}, before this test is over.")
    return warnings


def describe_laboratory(
    laboratory: Laboratory, calibrations: Iterable[Calibration], today: datetime.date | None = None
) -> dict[str, Any]:
    """What a session keeps, as plain values; each calibration says if it is `overdue` `today`."""
    listed = [
        one.model_dump(mode="json", exclude_defaults=True)
        | {"overdue": bool(overdue([one], today))}
        for one in calibrations
    ]
    known = laboratory.model_dump(exclude_defaults=True)
    return known | {"calibrations": listed} if listed else known

"""A program's `[record]` table: who ran the test, and on what."""

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from lab.files.toml_files import KeyProblem
from lab.program._fields import Name, Section, plain_number

_MOST_KEYS = 100
_LONGEST = 10_000


class Record(Section):
    """`operator`, `batch`, `project` and `notes` as text, and any keys of the lab's own.

    The lab's own keys hold text, numbers, dates, or true or false. None of it affects the test.
    """

    model_config = ConfigDict(extra="allow")

    operator: Name = ""
    batch: Name = ""
    project: Name = ""
    notes: Annotated[str, Field(strict=True, max_length=_LONGEST)] = ""

    @model_validator(mode="before")
    @classmethod
    def _plain_values(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if len(given) > _MOST_KEYS:
            raise ValueError(f"has over {_MOST_KEYS} keys; put the rest in notes")
        return {key: cls._plain(key, plain_number(value)) for key, value in given.items()}

    @classmethod
    def _plain(cls, key: Any, value: Any) -> Any:
        if not isinstance(key, str) or not key.strip() or len(key) > 200:
            raise ValueError("each key needs a name of 1 to 200 characters")
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        if type(value) is int and key in cls.model_fields:  # batch = 4711
            return str(value)
        if isinstance(value, str) and len(value) > _LONGEST:
            raise KeyProblem(key, f"is over {_LONGEST:,} characters; shorten it")
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        raise KeyProblem(key, "give text in quotes, a number, a date, or true or false")

    def describe(self) -> dict[str, Any]:
        """The keys that are filled in, as plain values."""
        return self.model_dump(exclude_defaults=True)

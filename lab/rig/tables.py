"""What the tables of a rig file have in common."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

IN_PROCESS = "sim"

_T = TypeVar("_T")
Positive = Annotated[_T, Field(gt=0)]


class Table(BaseModel):
    """A table that cannot be changed, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Ruling(StrEnum):
    failed = "failed"
    run_out = "run-out"
    invalid = "invalid"
    as_recorded = "as-recorded"


def command(
    session: Annotated[Path, typer.Argument(help="A session (.h5).")],
    verdict: Annotated[Ruling, typer.Argument(help="as-recorded takes an earlier verdict back.")],
    reason: Annotated[str, typer.Option(help="What the verdict rests on.")],
    cycle: Annotated[
        int | None, typer.Option(help="The life, if it is not the test's last cycle.")
    ] = None,
    author: Annotated[str, typer.Option(help="Who decides.")] = "",
) -> None:
    """Rule that a specimen failed at a cycle, ran out, or is invalid. Every analysis obeys.

    The verdict is dated and kept in the session, whose readings it does not change.

    Example: biaxlab verdict session.h5 invalid --reason "It broke in the grip."
    """
    from lab.formatting import count_text
    from lab.session import Session, add_verdict

    kind: Any = "as recorded" if verdict is Ruling.as_recorded else verdict.value
    add_verdict(session, kind, reason, cycle=cycle, author=author)
    with Session(session) as recorded:
        outcome = recorded.outcome
    typer.echo(f"{session} now counts as {outcome.kind}, {count_text(outcome.cycles, 'cycle')}.")

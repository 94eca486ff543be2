from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lab.cli._terminal import JsonFlag, print_json, warn

if TYPE_CHECKING:
    from lab.program import Plan

_MOST_WARNINGS = 10


def _show(plan: "Plan") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from lab.program.summary import block_rows, summary_lines

    header, *rows = block_rows(plan)
    blocks = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in header:
        blocks.add_column(title, overflow="fold")
    for row in rows:
        blocks.add_row(*row)
    totals = Table.grid(padding=(0, 2))
    for line in summary_lines(plan):
        totals.add_row(*line)
    console = Console(markup=False, emoji=False, highlight=False)
    if plan.name:
        console.print(plan.name, style="bold")
    console.print(blocks, totals)
    for warning in plan.warnings[:_MOST_WARNINGS]:
        warn(warning)
    if len(plan.warnings) > _MOST_WARNINGS:
        warn(f"and {len(plan.warnings) - _MOST_WARNINGS} more, which --json lists")


def command(
    program: Annotated[Path, typer.Argument(help="The program file.")],
    rig: Annotated[
        str | None,
        typer.Option(help='A rig file, "sim" or "sim-daq". By default, an Instron 8874.'),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a program's loads, time and disk space, and refuse what the frame cannot do.

    Nothing is connected and nothing moves.

    Example: biaxlab plan first_test.toml
    """
    from dataclasses import replace

    from lab.program import INSTRON_8874, load_program, plan

    loaded = load_program(program)
    if rig is None:
        planned = plan(loaded, INSTRON_8874, source=str(program))
    else:
        from lab.rig import load_rig
        from lab.rig.laboratory import overdue

        file = load_rig(rig)
        planned = plan(loaded, file.frame, source=str(program))
        late = overdue(file.calibrations, lasting=planned.estimated_duration_s or 0.0)
        planned = replace(planned, warnings=(*late, *planned.warnings))
    if as_json:
        print_json(planned.describe())
    else:
        _show(planned)

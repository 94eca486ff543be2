"""The report of many tests together."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lab.analysis import Result
from lab.formatting import count_text, joined
from lab.report._headline import end_reason
from lab.report._page import (
    Cards,
    File,
    Note,
    Page,
    Progress,
    Row,
    Section,
    Table,
    Tile,
    check_target,
    stage,
    write_page,
)
from lab.report._results import result_parts, result_section
from lab.report._setup import software_facts
from lab.results import ANALYSES
from lab.session import Session

_HEADER = ("File", "Test", "Material", "Rig or source", "Status", "Cycles", "Resumed", "End reason")
_TILES = ("tests", "failures", "runouts", "within_2", "within_3")


def write_campaign_report(
    session_paths: Sequence[File],
    out: File,
    *,
    results: Sequence[Result] = (),
    progress: Progress = None,
    **options: Any,
) -> Path:
    """Write the curve, mean lives and predictions of many tests as one page; return its path.

    Each of `results` gets a section. `options` are those of `biaxlab fatigue campaign`.
    """
    check_target(out)
    rows = [_row(path) for path in session_paths]
    campaign = ANALYSES["campaign"].run(
        session_paths, progress=stage(progress, 0.0, 0.8), **options
    )
    tiles = [
        Tile(figure.label, figure.text, "of the predicted lives" * figure.key.startswith("within"))
        for figure in campaign.figures
        if figure.key in _TILES
    ]
    curves = Result(
        "",
        figures=[figure for figure in campaign.figures if figure.key not in _TILES],
        plots=campaign.plots,
        notes=campaign.notes,
        simulated=campaign.simulated,
    )
    tables = replace(curves, figures=[], plots=[], notes=[], tables=campaign.tables)
    materials = dict.fromkeys(row.cells[_HEADER.index("Material")] for row in rows)
    page = Page(
        "Campaign report",
        f"Campaign of {count_text(len(rows), 'test')}",
        joined(materials),
        campaign.simulated or any(result.simulated for result in results),
        tiles,
        [Note(text, "warning") for text in campaign.warnings],
        [
            Section("Curves, mean lives and predictions", result_parts(curves)),
            Section("Tables", result_parts(tables, whole_tables=True)),
            *map(result_section, results),
            Section("Sessions", [Table("", _HEADER, rows, (0, 1, 2, 3, 4, 7))]),
            Section("Software", [Cards([software_facts()])]),
        ],
    )
    return write_page(page, out, stage(progress, 0.8, 1.0))


def _row(path: File) -> Row:
    with Session(path) as session:
        started = session.started
        cells = [
            session.path.name,
            started.name + " (simulated)" * session.simulated,
            started.material.get("name", ""),
            started.rig_name or started.source,
            session.status,
            f"{session.cycle_count:,}",
            count_text(len(session.interruptions), "time") * bool(session.interruptions),
            end_reason(session),
        ]
        return Row(cells, "warning" * (session.status in ("stopped", "interrupted")))

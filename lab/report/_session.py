"""The report of one test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lab import fields
from lab.analysis import Result
from lab.errors import InputError
from lab.formatting import date_text, joined
from lab.program import Program, parse_program
from lab.report import _headline as headline
from lab.report._blocks import blocks_section
from lab.report._captures import capture_sections
from lab.report._history import history_section
from lab.report._log import log_section
from lab.report._page import (
    File,
    Note,
    Page,
    Progress,
    Section,
    check_target,
    gallery,
    stage,
    write_page,
)
from lab.report._paths import paths_section
from lab.report._results import panel_images, result_parts, result_section
from lab.report._setup import record_section, setup_section
from lab.results import ANALYSES
from lab.session import Session


def write_report(
    session_path: File,
    out: File,
    *,
    results: Sequence[Result] = (),
    progress: Progress = None,
    **options: Any,
) -> Path:
    """Write a test's report as one HTML page, whole or not at all, and return its path.

    Each of `results` gets a section, in place of any standard one with the same title. `options`
    are those of `biaxlab fatigue loops`, such as `failure_rule`, `drop`, `material` and `area`.
    """
    check_target(out)
    with Session(session_path) as session:
        page = _page(session, results, options, stage(progress, 0.0, 0.55))
        return write_page(page, out, stage(progress, 0.55, 1.0))


def _page(
    session: Session,
    results: Sequence[Result],
    options: Mapping[str, Any],
    progress: Callable[[float], None],
) -> Page:
    progress(0.0)
    started, name = session.started, session.path.name
    fatigue = ANALYSES["loops"].run([session], **options)
    summary = headline.summary(session, fatigue)
    program: Program | None = None
    try:
        program = parse_program(started.program) if started.program else None
    except InputError as error:
        summary.append(Note(f"The stored program cannot be read. {error}", "warning"))
    trends = [plot for plot in fatigue.plots if plot.x_label == "cycle"]
    loops = [plot for plot in fatigue.plots if plot.x_label != "cycle"]
    sections = [
        setup_section(session, program),
        log_section(session),
        blocks_section(session, program),
        history_section(session),
        paths_section(session, loops),
        Section("Peaks against cycles", gallery(panel_images(trends, session.simulated))),
        Section("Fatigue results", result_parts(replace(fatigue, plots=[]))),
    ]
    progress(0.2)
    sections += capture_sections(session, stage(progress, 0.2, 0.7))
    given = {result.title for result in results}
    standard = [result for result in _field_results(session) if result.title not in given]
    sections += [result_section(result, name) for result in (*standard, *results)]
    return Page(
        "Test report",
        started.name or name,
        joined([name, started.rig_name or started.source, date_text(started.date)]),
        session.simulated or any(result.simulated for result in results),
        headline.tiles(session, fatigue),
        summary,
        [*sections, record_section(session)],
    )


def _field_results(session: Session) -> list[Result]:
    try:
        return fields.session_results(session)
    except InputError as error:
        return [Result("Field results", warnings=[str(error)])]

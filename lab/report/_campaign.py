"""The report of many tests together: a series, or any campaign of sessions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lab.analysis import Plot, Result
from lab.analysis.fatigue.campaign import campaign_results
from lab.analysis.sources import every_source, path_of
from lab.errors import InputError
from lab.formatting import count_text, joined, show
from lab.report._additions import addition_rows, fracture_text, photographs
from lab.report._headline import concerns, end_reason
from lab.report._issuing import IssueChoice, issued_by, read_issue
from lab.report._log import breaks_text
from lab.report._page import (
    Cards,
    Facts,
    File,
    Image,
    Note,
    Page,
    Part,
    Progress,
    Row,
    Section,
    Table,
    Tile,
    check_target,
    filled_table,
    gallery,
    picture_room,
    stage,
    write_page,
)
from lab.report._results import result_parts, result_section
from lab.report._setup import (
    calibration_parts,
    level_text,
    method_facts,
    record_facts,
    size_text,
    software_facts,
    stored_program,
)
from lab.report.figures import leading_figure
from lab.session import Session
from lab.session.reader import require_file

if TYPE_CHECKING:
    from lab.series import SpecimenSeries

_CURVES = ("S-N curve", "Strain-life curve", "Staircase")
_COUNTS = ("tests", "failures", "runouts")
_FIRST_WARNINGS = 4  # on the summary page; all are listed further on
_PHOTOS_A_SPECIMEN = 2
_LARGE = 75.0  # mm; a leading plot that the summary leaves less room is drawn again


@dataclass(frozen=True)
class _Specimen:
    """What the report says of one session, so that none need stay open."""

    name: str
    file: str
    started: str
    cells: dict[str, str]
    facts: dict[str, str]
    kind: str
    cycles: int
    concerns: list[Note]
    additions: list[list[str]]
    photographs: list[Part]
    laboratory: Mapping[str, Any]
    simulated: bool


def write_series_report(
    series: "SpecimenSeries | File",
    out: File,
    *,
    results: Sequence[Result] = (),
    issue: IssueChoice = None,
    progress: Progress = None,
    **options: Any,
) -> Path:
    """Write the report of a `series`, or of the series file at that path, as far as it has come.

    `out`, `results`, `issue`, `progress`, `options` and the path returned are as in
    `write_campaign_report`.
    """
    from lab.series import load_series

    found = load_series(series) if isinstance(series, str | PathLike) else series
    rows = found.rows()
    if not found.sessions():
        raise InputError(
            f"{found.out} holds no test of {found.name} yet. Run one, or name the sessions' folder."
        )
    untested = [
        f"{r.name} (invalid: {r.reason})" for r in rows if r.status == "invalid" and not r.session
    ]
    untested += [r.name for r in rows if r.status in ("next", "waiting")]
    notes = [Note(f"Not tested: {joined(untested, ', ')}.", "warning")] if untested else []
    return _write(found.sessions(), out, results, issue, progress, options, notes)


def write_campaign_report(
    session_paths: Sequence[File],
    out: File,
    *,
    results: Sequence[Result] = (),
    issue: IssueChoice = None,
    progress: Progress = None,
    **options: Any,
) -> Path:
    """Write the curve, lives and specimens of many tests as the page `out`; return its path.

    `session_paths` has one session a specimen, or their folder. `results`, `issue` and `progress`
    are as in `write_report`, and `options` are those of `campaign_results`.
    """
    return _write(session_paths, out, results, issue, progress, options, [])


def _write(
    paths: Sequence[File],
    out: File,
    results: Sequence[Result],
    issue: IssueChoice,
    progress: Progress,
    options: Mapping[str, Any],
    notes: list[Note],
) -> Path:
    check_target(out)
    given = read_issue(issue)
    paths = sessions_in([paths] if isinstance(paths, str | PathLike) else paths)
    specimens = [_specimen(path) for path in paths]
    campaign = campaign_results(paths, progress=stage(progress, 0.0, 0.8), **options)
    shared = _shared(specimen.facts for specimen in specimens)
    series = shared.pop("Series", "")
    curves = [plot for title in _CURVES for plot in campaign.plots if plot.title.startswith(title)]
    if all(specimen.facts.get("Control") == "axial strain" for specimen in specimens):
        curves.sort(key=lambda plot: plot.title != "Strain-life curve")
    elif not any(figure.key == "equation" and figure.value for figure in campaign.figures):
        curves.sort(key=lambda plot: plot.title != "Staircase")
    simulated = any(s.simulated for s in specimens) or any(r.simulated for r in results)
    laboratories = [specimen.laboratory for specimen in specimens]
    # What happened to the tests comes before the remarks on their statistics.
    warnings = [*_concerns(specimens), *(Note(text, "warning") for text in campaign.warnings)]
    gravest = sorted(warnings, key=lambda note: note.tone != "fault")
    first = gravest[: _FIRST_WARNINGS - 1] if len(warnings) > _FIRST_WARNINGS else gravest
    if len(warnings) > len(first):
        first.append(Note(f"All {len(warnings)} cautions are listed under their own heading."))
    rest = replace(
        campaign,
        figures=[f for f in campaign.figures if f.key not in _COUNTS and f.text not in ("-", "")],
        plots=[plot for plot in campaign.plots if not any(plot is each for each in curves)],
        warnings=[],
    )
    page = Page(
        "Series report" if series else "Campaign report",
        series or f"Campaign of {count_text(len(specimens), 'test')}",
        _subtitle(specimens, shared),
        simulated,
        _tiles(campaign, specimens),
        lead=[*_large(curves[:1], campaign, _equations(campaign, specimens)), *notes, *first],
        issue=issued_by(given, laboratories),
        sections=[
            Section("Specimens", [_table(specimens), *_large(curves[1:], campaign)]),
            Section("Cautions", warnings if len(warnings) > _FIRST_WARNINGS else []),
            Section("Test conditions", _conditions(specimens, shared)),
            Section("Calibration", calibration_parts(laboratories)),
            Section("Notes, verdicts and photographs", _additions(specimens)),
            Section("Fits, mean lives and predictions", result_parts(rest, whole_tables=True)),
            *map(result_section, results),
            Section("Software", [Cards([software_facts()])]),
        ],
    )
    if picture_room(page) < _LARGE:
        page.sections[0] = Section("Specimens", [_table(specimens), *_large(curves, campaign)])
    return write_page(page, out, stage(progress, 0.8, 1.0))


def sessions_in(paths: Iterable[File]) -> list[Path]:
    """The sessions that `paths` name, with those in each folder among them."""
    return [require_file(path_of(source)) for source in every_source(list(paths))]


def _specimen(path: File) -> _Specimen:
    with Session(path) as session:
        started, outcome = session.started, session.outcome
        name = session.specimen_name or session.path.stem
        facts = {
            "Test": "" if started.name == name else started.name,
            "Material": started.material.get("name", ""),
            "Size": size_text(started.specimen),
            "Rig": started.rig_name or started.source,
            **dict(method_facts(session, stored_program(session)[0])),
            **dict(record_facts(session)),
        }
        kind = outcome.kind if outcome.kind != "unfinished" else session.status
        cells = {
            "Date": started.date[: len("2000-01-01")],
            "Level": facts.pop("Series level", "").partition(" = ")[2] or level_text(session),
            "Cycles": f"{outcome.cycles:,}",
            "Outcome": f"{kind}, by verdict" if outcome.verdict else kind,
            "Reason": outcome.reason if outcome.verdict else end_reason(session),
            "Fracture": fracture_text(session.notes),
            "Interruptions": breaks_text(session),
        }
        return _Specimen(
            name=name,
            file=session.path.name,
            started=started.date,
            cells=cells,
            facts={label: text for label, text in facts.items() if text},
            kind=outcome.kind,
            cycles=outcome.cycles,
            concerns=concerns(session),
            additions=addition_rows(session),
            photographs=list(photographs(session, _PHOTOS_A_SPECIMEN, name)),
            laboratory=session.laboratory,
            simulated=session.simulated,
        )


def _concerns(specimens: Sequence[_Specimen]) -> list[Note]:
    """Each concern once, with the specimens that it touches."""
    touched: dict[Note, list[str]] = {}
    for specimen in specimens:
        for note in specimen.concerns:
            touched.setdefault(note, []).append(specimen.name)
    notes = []
    for note, names in touched.items():
        whose = "Every specimen" if len(names) == len(specimens) > 1 else ", ".join(names)
        notes.append(replace(note, text=f"{whose}: {note.text}"))
    return notes


def _shared(facts: Iterable[Mapping[str, str]]) -> dict[str, str]:
    first, *others = facts
    return {key: text for key, text in first.items() if all(o.get(key) == text for o in others)}


def _subtitle(specimens: Sequence[_Specimen], shared: Mapping[str, str]) -> str:
    materials = dict.fromkeys(specimen.facts.get("Material", "") for specimen in specimens)
    common = [shared.get(label, "") for label in ("Batch", "Size", "Control", "Frequency")]
    ratio = f"R = {shared['Ratio R']}" if "Ratio R" in shared else ""
    days = sorted({specimen.cells["Date"] for specimen in specimens} - {""})
    return joined([*materials, *common, ratio, joined(dict.fromkeys(days[:1] + days[-1:]), " to ")])


def _tiles(campaign: Result, specimens: Sequence[_Specimen]) -> list[Tile]:
    figures = {figure.key: figure for figure in campaign.figures if figure.text != "-"}
    tiles = [Tile(figures[key].label, figures[key].text) for key in _COUNTS]
    for kind in ("invalid", "unfinished"):
        # An import has no ending of its own, but its life is found from its cycles.
        if count := sum(s.kind == kind and s.cells["Outcome"] != "imported" for s in specimens):
            tiles.append(Tile(kind.capitalize(), str(count), "see the table", "warning"))
    limit = "fatigue_limit" if "fatigue_limit" in figures else "staircase_mean"
    for key in (limit, "slope"):
        if figure := figures.get(key):
            low, high = (
                figures.get(f"{key.removesuffix('_mean')}_{end}") for end in ("low", "high")
            )
            bounds = f"{show(low.value)} to {high.text}" if low and high else ""
            label, _, method = figure.label.partition(", ")
            tiles.append(Tile(label, figure.text, joined([method, bounds], "; ")))
    return tiles


def _equations(campaign: Result, specimens: Sequence[_Specimen]) -> list[Part]:
    wanted = ("equation", "scatter", "knee_cycles", "staircase_mean", "staircase_deviation")
    found = {f.key: (f.label, f.text) for f in campaign.figures if f.text not in ("-", "")}
    items = [found[key] for key in wanted if key in found]
    # A fatigue limit means nothing without the life that it was tested to.
    if ends := sorted({s.cycles for s in specimens if s.kind == "run-out"}):
        span = joined((f"{end:,}" for end in dict.fromkeys((ends[0], ends[-1]))), " to ")
        items.append(("Run-outs were ended at", f"{span} cycles"))
    fits = next((table for table in campaign.tables if table.key == "fits"), None)
    if fits and len(fits) > 1:
        items += [pair for pair in zip(fits["series"], fits["equation"], strict=True) if pair[1]][
            :6
        ]
    return [Facts("", items, wide=True)] if items else []


def _large(plots: Sequence[Plot], result: Result, below: Sequence[Part] = ()) -> list[Part]:
    images = [
        Image(plot.title, partial(leading_figure, plot, simulated=result.simulated), wide=True)
        for plot in plots
    ]
    return [*gallery(images), *below]


def _table(specimens: Sequence[_Specimen]) -> Table:
    specimens = sorted(specimens, key=lambda specimen: specimen.started)  # in the order run
    mixed = len({specimen.simulated for specimen in specimens}) > 1
    rows = [
        Row(
            [
                f"{s.name} (simulated)" if mixed and s.simulated else s.name,
                *s.cells.values(),
                s.file,
            ],
            {"invalid": "fault", "unfinished": "warning"}.get(s.kind, ""),
        )
        for s in specimens
    ]
    header = ["Specimen", *specimens[0].cells, "File"]
    return filled_table("", header, rows, [0, 4, 5, 6, 7, 8])


def _conditions(specimens: Sequence[_Specimen], shared: Mapping[str, str]) -> list[Part]:
    """What all the tests have in common, and then what sets each apart."""
    parts: list[Part] = [Facts("", list(shared.items()))] if shared else []
    labels = dict.fromkeys(label for specimen in specimens for label in specimen.facts)
    own = [label for label in labels if label not in (*shared, "Series")]
    for first in range(0, len(own), 5):
        some = own[first : first + 5]
        rows = [Row([s.name, *(s.facts.get(label, "") for label in some)]) for s in specimens]
        parts.append(Table("", ["Specimen", *some], rows, range(len(some) + 1)))
    return parts


def _additions(specimens: Sequence[_Specimen]) -> list[Part]:
    rows = [Row([s.name, *cells]) for s in specimens for cells in s.additions]
    header = ("Specimen", "Date", "By", "At cycle", "Entry")
    parts: list[Part] = [filled_table("", header, rows, (0, 2, 4))] if rows else []
    shown = [part for specimen in specimens for part in specimen.photographs]
    images = [image for part in shown for image in getattr(part, "images", ())]
    return [*parts, *gallery(images), *(part for part in shown if isinstance(part, Note))]

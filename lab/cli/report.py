"""`biaxlab report`: one page for a test, a series or a campaign."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lab.analysis import Analysis
from lab.analysis.catalogue import entries
from lab.cli._terminal import progress_bar
from lab.errors import InputError, reworded


def _text(words: str) -> Any:
    return typer.Option(help=words, metavar="TEXT")


def _requests(include: list[str], settings: list[str], own: str) -> dict[str, dict[str, str]]:
    """The options of each analysis that is asked for. `own` is the one that the report rests on."""
    requests: dict[str, dict[str, str]] = {name: {} for name in (own, *include)}
    for setting in settings:
        key, equals, value = setting.partition("=")
        name, _, option = key.strip().rpartition(".")
        if not (equals and option):
            raise InputError(
                f"--set {setting}: write ANALYSIS.OPTION=VALUE, such as zones.regions=zones.toml."
            )
        requests.setdefault(name or own, {})[option.replace("-", "_")] = value.strip()
    return requests


def _checked(name: str, given: dict[str, str], sessions: int) -> Analysis:
    def fits(analysis: Analysis) -> bool:
        return "session" in analysis.takes and analysis.sources[1] >= sessions

    every = entries("fields") | entries("fatigue")
    if name not in every or not fits(analysis := every[name].load().analysis):
        names = (each for each, entry in every.items() if fits(entry.load().analysis))
        raise InputError(f"This report cannot include {name!r}. Choose from {', '.join(names)}.")
    # A report writes its page and nothing else.
    options = {option.name: option for option in analysis.options if option.kind != "new file"}
    for key, value in given.items():
        if key not in options:
            raise InputError(
                f"--set: {name} has no option {key!r} here. It has {', '.join(options)}."
            )
        options[key].read(value)
    return analysis


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="A session; several, or their folder; or a series file.", metavar="FILE..."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The page; by default, beside a single file.")
    ] = None,
    sessions: Annotated[
        Path | None, typer.Option(help="The folder of a series file's sessions, if not its own.")
    ] = None,
    include: Annotated[
        list[str] | None,
        typer.Option(
            help="A further analysis, such as zones, sites, plastic, crack or hybrid. Repeatable.",
            metavar="ANALYSIS",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            help='An option of an analysis, which includes it: "crack.tip=2.1 1.5". Without the '
            "analysis's name, one of the fatigue results: failure-rule=load. Repeatable.",
            metavar="[ANALYSIS.]OPTION=VALUE",
        ),
    ] = None,
    issue: Annotated[
        Path | None, typer.Option(help="A TOML file with any of the details below, as keys.")
    ] = None,
    laboratory: Annotated[str | None, _text("By default, the rig file's.")] = None,
    address: Annotated[str | None, _text("The laboratory's; by default, the rig file's.")] = None,
    number: Annotated[str | None, _text("The report's number.")] = None,
    customer: Annotated[str | None, _text("Whom the tests were made for.")] = None,
    method: Annotated[str | None, _text("The method or procedure that was followed.")] = None,
    deviations: Annotated[str | None, _text("Where the tests departed from it.")] = None,
    remarks: Annotated[str | None, _text("Conclusions, for the first page.")] = None,
    authorised_by: Annotated[str | None, _text("The name and role of whoever signs.")] = None,
) -> None:
    """Write the report of a test, a series or a campaign, as one self-contained HTML page.

    Example: biaxlab report test.h5 --number 2026/14 --include hybrid
    """
    from lab import report
    from lab.report._campaign import sessions_in
    from lab.report._issuing import read_issue

    typed = {"laboratory": laboratory, "address": address, "number": number, "customer": customer}
    typed |= {"method": method, "deviations": deviations, "remarks": remarks}
    details = read_issue(issue) | read_issue(typed | {"authorised_by": authorised_by})
    source: Any
    write: Any
    if len(files) == 1 and files[0].suffix.casefold() == ".toml":
        from lab.series import load_series

        source, write = load_series(files[0], out=sessions), report.write_series_report
        paths = source.sessions()
    elif sessions:
        raise InputError("--sessions goes with a series file. Name the folder alone instead.")
    else:
        paths = sessions_in(files)
        alone = len(files) == 1 and not files[0].is_dir()
        source = paths[0] if alone else paths
        write = report.write_report if alone else report.write_campaign_report
    if out is None and len(files) > 1:
        raise InputError("A campaign's report needs a name. Add --out campaign.html.")
    if out is None:
        out = files[0] / "report.html" if files[0].is_dir() else files[0].with_suffix(".html")
    report.check_target(out)
    own = "loops" if write is report.write_report else "campaign"
    requests = _requests(include or [], settings or [], own)
    analyses = {name: _checked(name, given, len(paths)) for name, given in requests.items()}
    own_options, further = requests.pop(own), []
    for name, given in requests.items():
        analysis = analyses[name]
        with progress_bar(analysis.title) as progress:
            try:
                further.append(analysis.run(paths, progress=progress, **given))
            except InputError as error:
                flags = {one.name: f"--set {name}.{one.name}" for one in analysis.options}
                raise InputError(reworded(str(error), flags)) from None
    with progress_bar("Report") as progress:
        write(source, out, results=further, issue=details, progress=progress, **own_options)
    typer.echo(f"Report: {out}")

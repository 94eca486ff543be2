"""The command of an analysis, made from its declaration only when it is called for."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from inspect import Parameter, Signature
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from lab.analysis import Analysis, Option
from lab.analysis.catalogue import Entry
from lab.analysis.options import Numbers, Switch
from lab.cli._results import check_outputs, deliver
from lab.cli._terminal import JsonFlag, progress_bar
from lab.errors import InputError, reworded
from lab.files.output import check_target

_TABLE = Annotated[Path | None, typer.Option(help="Write a table of the result: CSV or .xlsx.")]
_WHICH = Annotated[
    str | None, typer.Option(help="Show or write this table alone; by default, write the first.")
]
_PLOT = Annotated[Path | None, typer.Option(help="Draw the result as PNG, SVG or PDF.")]


def add_analysis(app: typer.Typer, entry: Entry, words: str, short_help: str = "") -> None:
    """Add to `app` the command of an analysis. `words` call it, such as "fatigue sn"."""

    shown = short_help or f"{entry.title}."

    class Deferred(TyperCommand):
        """Stands in a list of commands, and imports the analysis when more is asked of it."""

        @cached_property
        def real(self) -> Any:
            alone = typer.Typer(add_completion=False, rich_markup_mode=None)
            alone.command(self.name)(_command(entry.load().analysis, words))
            return typer.main.get_command(alone)

        def make_context(self, *arguments: Any, **options: Any) -> Any:
            return self.real.make_context(*arguments, **options)

        def get_short_help_str(self, limit: int = 45) -> str:
            return shown

        params = property(lambda self: self.real.params, lambda self, _: None)  # type: ignore[assignment]
        help = property(lambda self: self.real.help, lambda self, _: None)  # type: ignore[assignment]

    app.command(words.split()[-1], cls=Deferred, short_help=shown)(lambda: None)


def _flag(option: Option) -> Any:
    """A value arrives as text, which the analysis reads as it does for the window."""
    remark = f" [default: {option.default_text}]" if option.default_text else ""
    if isinstance(option, Switch):
        flag = option.name.replace("_", "-")
        if option.default == "no":
            return Annotated[bool | None, typer.Option(f"--{flag}", help=option.help)]
        both = f"--{flag}/--no-{flag}"
        return Annotated[bool | None, typer.Option(both, help=option.help + remark)]
    text = option.help + (" [required]" if option.required else remark)
    if isinstance(option, Numbers) and not option.repeats:
        shown = " ".join(part.name.upper() for part in option.parts)
        several: Any = GenericAlias(tuple, (str,) * len(option.parts))
        return Annotated[several | None, typer.Option(help=text, metavar=shown)]
    shown = "|".join(option.choices) or option.unit or option.kind.split()[-1].upper()
    return Annotated[str | None, typer.Option(help=text, metavar=shown)]


def _beside(written: Path, source: Path, name: str) -> Path:
    """The source's own picture is left alone, as is any other file that has the name."""
    picture = written.with_suffix(".png")
    if picture.resolve() not in (source.with_suffix(".png").resolve(), written.resolve()):
        with suppress(InputError):
            return check_target(picture)
    return written.with_name(f"{written.stem}-{name}.png")


def _command(analysis: Analysis, words: str) -> Callable[..., None]:
    """`--out` takes a table, unless the analysis has an `out` of its own; then `--csv` does."""
    table_flag = "csv" if any(option.name == "out" for option in analysis.options) else "out"
    flags = {option.name: f"--{option.name.replace('_', '-')}" for option in analysis.options}

    def command(
        files: Any, as_json: bool, table: str | None, plot: Path | None, **given: Any
    ) -> None:
        def named(*kinds: str) -> list[Path]:
            return [
                Path(given[o.name]) for o in analysis.options if o.kind in kinds and given[o.name]
            ]

        files = [files] if one_map else files or []
        out, own = given.pop(table_flag), named("new file")
        beside = None
        if files and "maps" in analysis.takes and not plot and (own or out):
            beside = _beside([*own, out][0], files[0], analysis.name)
        check_outputs([*files, *named("file", "material")], [*own, out], plot or beside)
        with progress_bar(analysis.title) as progress:
            result = analysis.run(files, progress=progress, **given)
        result.warnings = [reworded(text, flags) for text in result.warnings]
        result.notes = [reworded(text, flags) for text in result.notes]
        if result.plots or result.pictures:
            plot = plot or beside
        deliver(result, as_json=as_json, out=out, table=table, plot=plot)

    fewest, most = analysis.sources
    shown = "FILE..." if most > 1 else "FILE"
    argument = typer.Argument(help=analysis.source_help, metavar=shown if fewest else f"[{shown}]")
    one_map = "maps" in analysis.takes and analysis.sources == (1, 1)
    annotations = {
        "files": Annotated[Path if one_map else list[Path] | None, argument],
        **{option.name: _flag(option) for option in analysis.options},
        **{table_flag: _TABLE, "table": _WHICH, "plot": _PLOT, "as_json": JsonFlag},
    }
    defaults = {"files": Parameter.empty if one_map else None, "as_json": False}
    command.__signature__ = Signature(  # type: ignore[attr-defined]
        [
            Parameter(name, Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=kind)
            for name, kind in annotations.items()
        ]
    )
    command.__annotations__ = annotations
    command.__doc__ = f"{analysis.summary}\n\n\b\nExample: biaxlab {words} {analysis.example}"
    return command

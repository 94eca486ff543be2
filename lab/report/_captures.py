"""The fringes and strain maps of a few captures, chosen to span the test and its loads."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fringe import QUANTITIES
from fringe.pictures import draw_values
from fringe.quantities import Quantity
from lab.analysis.fields._captures import CaptureMaps, Cycle
from lab.analysis.fields._pictures import picture
from lab.analysis.fields.sites import last_full
from lab.analysis.measures import as_stress
from lab.analysis.result import Picture, Result
from lab.errors import InputError
from lab.formatting import count_text, joined
from lab.report._page import Image, Note, Part, Section, gallery
from lab.session import CaptureRecord, Session

_MOST_MAPS = 4
_STRAINS = ("exx", "eyy", "gxy")
_PAGE_WIDTH = 11.2  # inches


def _spread(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def _by_load(captures: CaptureMaps, cycle: Cycle) -> Cycle:
    channel = captures.driving(cycle)
    return sorted(cycle, key=lambda record: np.nan_to_num(captures.load(record, channel)))


def chosen_captures(captures: CaptureMaps) -> list[CaptureRecord]:
    """Valley, middle and peak of the last captured cycle; the peak of an earlier one.

    The earlier one is the latest that was loaded in another way, or else the first.
    """
    if len(captures.records) <= _MOST_MAPS:
        return captures.records
    cycles = captures.cycles()
    last = last_full(cycles)
    if len(last) == 1:
        return [captures.records[at] for at in _spread(len(captures.records), _MOST_MAPS)]
    waves = {block.index: block.settings.get("waves") for block in captures.session.blocks}
    earlier = cycles[: cycles.index(last)]
    others = [
        c for c in earlier if len(c) > 1 and waves.get(c[0].block) != waves.get(last[0].block)
    ]
    chosen = [captures.peak(cycle) for cycle in others[-1:] or earlier[:1]]
    ranked = _by_load(captures, last)
    return chosen + [ranked[at] for at in _spread(len(ranked), _MOST_MAPS - len(chosen))]


def _loads(session: Session, record: CaptureRecord) -> str:
    measures = {c: as_stress(c, session.started) for c in ("force", "torque") if c in record.loads}
    return joined(
        (f"{shown.name} = {shown.amount(record.loads[c])}" for c, shown in measures.items()),
        ", ",
    )


def _title(session: Session, record: CaptureRecord) -> str:
    when = "the reference" if record.reference else f"cycle {record.cycle:,}"
    return joined([f"Capture {record.index}, {when}", _loads(session, record)], ": ")


def _row(count: int, aspect: float, gap: float, top: float) -> tuple[Figure, list[Axes]]:
    """Up to three axes side by side, with `gap` inches after each and `top` above."""
    left = 0.6
    width = (_PAGE_WIDTH - left) / 3 - gap
    height = width * float(np.clip(aspect, 0.3, 1.4))
    whole = 0.5 + height + top
    figure = Figure(figsize=(_PAGE_WIDTH, whole))
    starts = left + (width + gap) * (np.arange(count) + (3 - count) / 2)
    size = width / _PAGE_WIDTH, height / whole
    return figure, [figure.add_axes((x / _PAGE_WIDTH, 0.5 / whole, *size)) for x in starts]


def _small_print(axes: Axes) -> None:
    axes.set_title(axes.get_title(), fontsize=9, y=1)
    for each in (axes, *axes.child_axes):  # type: ignore[attr-defined]
        each.tick_params(labelsize=8, pad=2)
        each.xaxis.label.set_fontsize(8)
        each.yaxis.label.set_fontsize(8)
    axes.locator_params(nbins=4)


def _fringe_figure(
    session: Session, path: str, frames: Sequence[tuple[CaptureRecord, np.ndarray]]
) -> Figure:
    rows, columns = frames[0][1].shape
    figure, row = _row(len(frames), rows / columns, 0.4, 0.5)
    for axes, (record, frame) in zip(row, frames, strict=True):
        height, width = np.multiply(frame.shape, record.pixel_size)
        axes.imshow(frame, cmap="gray", extent=(0, width, 0, height), interpolation_stage="data")
        first, _, loads = _title(session, record).partition(": ")
        marked = " (simulated)" if session.simulated else ""
        axes.set(title=f"{path.upper()} fringes{marked}. {first}\n{loads}", xlabel="x (mm)")
        _small_print(axes)
    row[0].set_ylabel("y (mm)", fontsize=8)
    return figure


def _fringes(session: Session, records: Sequence[CaptureRecord]) -> Iterator[Part]:
    frames: dict[str, list[tuple[CaptureRecord, np.ndarray]]] = {"u": [], "v": []}
    for record in records:
        try:
            capture = session.capture(record.index)
        except InputError as error:
            yield Note(f"Capture {record.index} cannot be read. {error}", "warning")
            continue
        for path in record.paths:
            frames[path].append((record, getattr(capture, path).frames[0].copy()))
    yield from gallery(
        Image(f"{path.upper()} fringes", partial(_fringe_figure, session, path, found), wide=True)
        for path, found in frames.items()
        if found
    )


def _map_figure(
    title: str, pictures: Mapping[str, Picture], reach: Mapping[str, float], simulated: bool
) -> Figure:
    any_one = next(iter(pictures.values()))
    figure, row = _row(len(pictures), np.ptp(any_one.y) / np.ptp(any_one.x), 0.98, 0.58)
    for axes, (name, each) in zip(row, pictures.items(), strict=True):
        shown = Quantity(f"{each.title}, {each.unit}", "", True)
        limits = -reach[name], reach[name]
        bar = draw_values(
            axes, each.x, each.y, each.values, shown, limits=limits, simulated=simulated
        ).colorbar
        assert bar
        axes.set_ylabel("y (mm)" if axes is row[0] else "")
        bar.set_ticks(MaxNLocator(4, symmetric=True))
        _small_print(axes)
    figure.text(0.5, 1 - 0.08 / figure.get_figheight(), title, ha="center", va="top", weight="bold")
    return figure


def _reach(pictures: Sequence[Picture]) -> float:
    """Half of a colour scale that a few wild pixels do not stretch."""
    return max(float(np.nanpercentile(np.abs(each.values), 99.7)) for each in pictures) or 1.0


def _maps(captures: CaptureMaps, records: Sequence[CaptureRecord]) -> Iterator[Part]:
    session, rows = captures.session, {}
    captures.expect(len(records))
    for record in records:
        if (maps := captures.maps(record)) is not None:
            pictures = {n: picture(QUANTITIES[n].label, maps, maps.field(n)) for n in _STRAINS}
            if found := {n: p for n, p in pictures.items() if np.isfinite(p.values).any()}:
                rows[_title(session, record)] = found
            else:
                captures.doubt(record, ["No pixel is valid."])
    outcome = captures.finish(Result(""))
    for index, state, reason in (row for table in outcome.tables for row in table.rows()):
        yield Note(f"Capture {index} is {state}: {reason}", "warning")
    if not rows:
        return
    names = dict.fromkeys(name for row in rows.values() for name in row)
    reach = {n: _reach([row[n] for row in rows.values() if n in row]) for n in names}
    yield Note(
        f"The maps show {outcome['measure']} since the unloaded reference, "
        "over a gauge length (window) of "
        f"{outcome['window_mm']:.3g} mm. The pixel is {1000 * records[0].pixel_size:.3g} µm and "
        f"the grating {records[0].grating:g} lines/mm; y runs along the specimen. Each strain "
        f"keeps one colour scale, and grey is masked. Shown: {len(rows)} of "
        f"{count_text(len(captures.records), 'loaded capture')}; biaxlab reprocess maps them all."
    )
    yield from gallery(
        Image(
            f"Strain maps. {title}",
            partial(_map_figure, title, row, reach, session.simulated),
            wide=True,
        )
        for title, row in rows.items()
    )


def capture_sections(session: Session, progress: Callable[[float], None]) -> list[Section]:
    """A capture that cannot be analysed is flagged, and the rest are shown."""
    records = [record for record in session.captures if not record.reference][-2:]
    maps: list[Part] = []
    if records:
        try:
            captures = CaptureMaps(session, None, progress)
        except InputError as error:
            maps.append(Note(f"There are no strain maps. {error}", "warning"))
        else:
            chosen = chosen_captures(captures)
            maps += _maps(captures, chosen)
            records = [chosen[at] for at in _spread(len(chosen), 2)]
    reference = [record for record in session.captures if record.reference][:1]
    fringes = list(_fringes(session, reference + records))
    if fringes:
        fringes.append(
            Note("The first frame of each set. U measures across the specimen, and V along it.")
        )
    return [Section("Fringes", fringes), Section("Strain maps", maps)]

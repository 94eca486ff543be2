"""Changes to the program of a test that has started: making them, and checking them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

from lab.channels import AXES
from lab.errors import InputError
from lab.files.toml_files import Key, TomlError, key_text, parse_toml, validate_model
from lab.program._fields import plain_number
from lab.program.blocks import Block, RepeatBlock
from lab.program.cycling import CycleKeys
from lab.program.frame import INSTRON_8874, Frame
from lab.program.outline import Loop
from lab.program.planning import plan
from lab.program.program import Program, require_program
from lab.program.steps import Cycling, History, Hold, Ramp, Step
from lab.quantities import readable

_SOURCE = "the amendment"
_PART = re.compile(r'\.?(?:\[(\d{1,9})\]|"([^"]+)"|([^.\[\]"]+))')
_ALLOWED = "amplitudes, means, frequencies, counts, limits, pauses and stop rules"
_OF_PROGRAM = ("limits", "stop", "pause", "repeat")
_SIZES = ("amplitude", "mean", "peak", "r_ratio", "end_amplitude", "frequency")
_OF_BLOCK = {
    *("cycles", "duration", "repeat", "frequency", "equivalent_stress", "until"),
    *("dwell", "ramp_time", "hold", "ramp", "rate", "levels", "spectrum"),
}
# Giving one of a pair means "in place of the other".
_REPLACES = {
    "cycles": ("duration",),
    "duration": ("cycles", "rate"),
    "frequency": ("ramp_time",),
    "ramp_time": ("frequency",),
}
_MOST_LISTED = 40


def parse_changes(texts: Iterable[str]) -> dict[str, Any]:
    """Texts such as "axial.amplitude=4 kN" as the `changes` of `amend`.

    A value is read as TOML if it can be, and is otherwise text. "none" removes the key.
    """
    changes: dict[str, Any] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            raise InputError(f'"{text}" is no change; write KEY=VALUE, as "axial.amplitude=4 kN"')
        if key in changes:
            raise InputError(f"{key} is changed twice; give it once")
        try:
            changes[key] = parse_toml(f"value = {value}", source=key)["value"]
        except InputError:
            changes[key] = None if value.casefold() == "none" else value
    return changes


def _parse_key(text: str) -> Key:
    parts = list(_PART.finditer(text)) if isinstance(text, str) else []
    if not parts or "".join(part[0] for part in parts) != text or parts[0][1]:
        raise InputError(f'"{text}" is no key; write one such as blocks[2].axial.amplitude')
    return tuple(int(part[1]) - 1 if part[1] else part[2] or part[3] for part in parts)


def _blocks(blocks: Iterable[Block], key: Key = ()) -> Iterator[tuple[Key, Block]]:
    for index, block in enumerate(blocks):
        yield (*key, "blocks", index), block
        if isinstance(block, RepeatBlock):
            yield from _blocks(block.blocks, (*key, "blocks", index))


def _split(key: Key) -> tuple[Key, Key]:
    """The key of the innermost block, and the rest."""
    depth = 0
    while key[depth : depth + 1] == ("blocks",) and len(key) > depth + 1:
        depth += 2
    return key[:depth], key[depth:]


def block_meant(program: Program, name: str, step: int | None = None) -> Key:
    """The key of the block that a key such as `name`, given without one, belongs to."""
    if step is not None and (found := program.outline().locate(step)):
        return _split(found[0].key)[0]
    every = [(key, one) for key, one in _blocks(program.blocks) if not isinstance(one, RepeatBlock)]
    likely = [key for key, one in every if isinstance(one, CycleKeys)] or [key for key, _ in every]
    if len(likely) > 1:
        raise InputError(
            f"{name}: the program has several blocks; say which, as {key_text(likely[-1])}.{name}"
        )
    return likely[0]


def _set(keys: Any, key: Key, value: Any) -> None:
    for depth, part in enumerate(key, 1):
        listed = isinstance(keys, list)
        if listed and not isinstance(part, int) and len(keys) == 1:  # as one table is written
            keys, listed = keys[0], False
        fits = listed and 0 <= part < len(keys) if isinstance(part, int) else isinstance(keys, dict)
        if not fits:
            raise TomlError(
                _SOURCE, [(key[:depth], "the program has no such entry; check the key")]
            )
        if depth < len(key):
            keys = keys[part] if listed else keys.setdefault(part, {})
        elif value is not None:
            keys[part] = plain_number(value)
            for other in () if listed else _REPLACES.get(str(part), ()):
                keys.pop(other, None)
        elif listed or part in keys:
            del keys[part]
        else:
            raise TomlError(_SOURCE, [(key, "is not set, so it cannot be removed")])


def amend(program: Program, changes: Mapping[str, Any], *, step: int | None = None) -> Program:
    """A checked copy of `program` with `changes`, each a key and its value as a file has them.

    Keys are written as messages show them: "blocks[2].axial.amplitude", "limits.force". None
    removes a key. A block's key without `blocks[n].` goes to the block of the step whose index
    (from 0, in the order run) is `step`, or else to the only block of cycles.
    """
    require_program(program)
    if not isinstance(changes, Mapping):
        raise InputError('`changes` must be a dict, such as {"axial.amplitude": "4 kN"}')
    keys = program.model_dump(mode="json", exclude_defaults=True)
    for name, value in changes.items():
        key = _parse_key(name)
        if key[0] in _OF_BLOCK | {*CycleKeys.model_fields} and key[0] not in Program.model_fields:
            key = (*block_meant(program, name, step), *key)
        _set(keys, key, value)
    return validate_model(keys, Program, source=_SOURCE)


def _differences(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    tables = all(isinstance(one, dict | None) for one in (old, new))
    if old == new:
        return
    if tables and ((old and new) or key[-1] not in AXES):
        for name in dict.fromkeys((*(old or ()), *(new or ()))):
            yield from _differences((old or {}).get(name), (new or {}).get(name), (*key, name))
    elif key[-1] == "blocks" and old and new:
        for index, (was, now) in enumerate(zip_longest(old, new)):
            if was and now:
                yield from _differences(was, now, (*key, index))
            else:
                yield (*key, index), was, now
    elif key[-1] in ("levels", "spectrum") and old and new and len(old) == len(new):
        for index, (was, now) in enumerate(zip(old, new, strict=True)):
            yield from _differences(was, now, (*key, index))
    else:
        yield key, old, new


def _may_change(key: Key, old: Any) -> bool:
    block, rest = _split(key)
    if not block:
        return rest[0] in _OF_PROGRAM
    if not rest:
        return old is None  # a block added at the end
    if rest[0] in AXES:
        return len(rest) > 1 and rest[1] in _SIZES
    return rest[0] in _OF_BLOCK or (rest[0] == "history" and rest[-1] == "scale")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return f"[{'; '.join(map(_text, value[:8]))}{'; …' if value[8:] else ''}]"
    if type(value) is int:
        return f"{value:,}"
    return readable(value) if isinstance(value, str) else str(value)


def _in_words(key: Key, old: Any, new: Any, program: Program) -> str:
    block, rest = _split(key)
    where = ""
    if block:
        number = ".".join(str(int(index) + 1) for index in block[1::2])
        name = dict(_blocks(program.blocks))[block].name
        where = f"block {number} ({name}): " if name else f"block {number}: "
    if not rest:
        return f"{where}added, with {_text(new)}"
    if rest == ("repeat",):
        old, new = old or 1, new or 1
    if old is None:
        return f"{where}{key_text(rest)} set to {_text(new)}"
    if new is None:
        return f"{where}{key_text(rest)} removed (it was {_text(old)})"
    return f"{where}{key_text(rest)} from {_text(old)} to {_text(new)}"


def _control(step: Step) -> object:
    """What must stay, for the test to be the same test: the kind of step, and its modes."""
    if isinstance(step, Cycling):
        return {axis: (wave.mode, wave.moves) for axis, wave in step.waves.items()}
    if isinstance(step, History):
        return step.modes
    if isinstance(step, Ramp):
        return {axis: level.mode for axis, level in step.levels.items()}, step.lap is None
    return Hold, step.lap is None


def _check_modes(old: Loop, new: Loop) -> None:
    before = {leaf.key: leaf.step for leaf in old.leaves()}
    for leaf in new.leaves():
        if leaf.key in before and _control(before[leaf.key]) != _control(leaf.step):
            text = (
                "an amendment cannot change which axes move, or their control modes; keep each "
                "level's kind of unit, or start a new test"
            )
            raise TomlError(_SOURCE, [(leaf.key, text)])


def _check_place(old: Loop, new: Loop, step: int, step_cycles: int) -> None:
    begun = old.locate(step) is not None
    last = step if begun else step - 1  # after the end, it is the last step that must stay
    was, now = old.locate(last), new.locate(last)
    if was and not (now and (was[0].key, was[1]) == (now[0].key, now[1])):
        raise InputError(
            f"The test has reached {was[0].step.label}, and the amendment changes how many "
            "blocks come before that. Change only what is running or still to come."
        )
    found = new.locate(step)
    if begun and found and step_cycles > (found[0].cycles or step_cycles):
        text = f"{step_cycles:,} of its cycles are done already; give at least as many"
        raise TomlError(_SOURCE, [(found[0].key, text)])


def check_amendment(
    running: Program,
    amended: Program,
    *,
    step: int = 0,
    step_cycles: int = 0,
    cycles: int = 0,
    frame: Frame = INSTRON_8874,
) -> tuple[str, ...]:
    """What `amended` changes in `running`, a line in words for each; or an InputError.

    The test is `step_cycles` cycles into the step whose index (from 0, in the order run) is
    `step`, and has done `cycles` in all. That index holds for the amended program too, which is
    checked against `frame` as a new program would be.
    """
    require_program(running, amended)
    old, new = (one.model_dump(mode="json", exclude_defaults=True) for one in (running, amended))
    changes = list(_differences(old, new))
    if not changes:
        raise InputError("The amendment changes nothing. Give a value that differs.")
    if refused := [key for key, was, _ in changes if not _may_change(key, was)]:
        text = f"cannot change once a test has started; only {_ALLOWED} can. Start a new test"
        raise TomlError(_SOURCE, [(key, text) for key in refused])
    before, after = running.outline(), amended.outline()
    _check_modes(before, after)
    _check_place(before, after, step, step_cycles)
    ahead = [leaf.key for leaf in after.leaves_from(step)]
    for key, _, _ in changes:
        block, rest = _split(key)
        row = key[: len(block) + 2] if rest[1:] and rest[0] in ("levels", "spectrum") else block
        if rest != ("repeat",) and block and not any(one[: len(row)] == row for one in ahead):
            text = (
                "that block is done, and does not come again; to run more cycles, raise repeat, "
                "or add a block at the end"
            )
            raise TomlError(_SOURCE, [(key, text)])
    most = amended.stop.max_cycles
    if most and most != running.stop.max_cycles and most <= cycles:
        text = f"{cycles:,} cycles are done already; give more than that, or stop the test"
        raise TomlError(_SOURCE, [(("stop", "max_cycles"), text)])
    plan(amended, frame, source=_SOURCE, from_step=step, predict=False)
    words = [_in_words(*change, amended) for change in changes[:_MOST_LISTED]]
    if more := changes[_MOST_LISTED:]:
        words.append(f"and {len(more):,} more changes")
    return tuple(words)

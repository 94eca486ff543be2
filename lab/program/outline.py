"""A program resolved to steps, with its repeats still rolled up."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from lab.files.toml_files import Key
from lab.program.steps import Cycling, History, Step

_ENDLESS = 10**18


@dataclass(frozen=True, eq=False)
class Leaf:
    """A step, and the key of the block, level or row that it was written as."""

    step: Step
    key: Key

    @property
    def cycles(self) -> int | None:
        """Of one run; None if it has no count."""
        if isinstance(self.step, Cycling | History):
            return self.step.cycles
        return 1 if self.step.lap and self.step.lap.last else 0

    @property
    def length(self) -> int:
        """How many steps it runs."""
        return 1

    def leaves(self) -> Iterator["Leaf"]:
        """Itself."""
        yield self

    def steps(self) -> Iterator[Step]:
        """Its step."""
        yield self.step


@dataclass(frozen=True, eq=False)
class Loop:
    """Steps and inner loops, run `repeat` times."""

    parts: tuple["Leaf | Loop", ...]
    repeat: int | None = 1  # None: until failure

    @property
    def pass_cycles(self) -> int | None:
        """Of one pass; None if it has no count."""
        counts = [part.cycles for part in self.parts]
        return None if None in counts else sum(count or 0 for count in counts)

    @property
    def cycles(self) -> int | None:
        """Of all passes; None if they have no count."""
        each = self.pass_cycles
        return None if each is None or self.repeat is None else each * self.repeat

    @property
    def length(self) -> int:
        """How many steps it runs; for a loop without an end, more than any test reaches."""
        return sum(part.length for part in self.parts) * (self.repeat or _ENDLESS)

    def locate(self, index: int) -> tuple[Leaf, tuple[int, ...]] | None:
        """The step run at `index` (from 0), and which pass of each loop round it that is."""
        if not 0 <= index < self.length:
            return None
        done, index = divmod(index, sum(part.length for part in self.parts))
        for part in self.parts:
            if index < part.length:
                found = (part, ()) if isinstance(part, Leaf) else part.locate(index)
                return found and (found[0], (done, *found[1]))
            index -= part.length
        return None

    def leaves_from(self, index: int) -> Iterator[Leaf]:
        """Each step that is run at `index` (from 0) or later, once."""
        index -= self.length - sum(part.length for part in self.parts)  # within the last pass
        for part in self.parts:
            if isinstance(part, Loop):
                yield from part.leaves_from(index)
            elif index <= 0:
                yield part
            index -= part.length

    def runs(self, times: int | None = 1) -> Iterator[tuple[Leaf, int | None]]:
        """Each step once, with how often `times` runs of this loop run it; None for ever."""
        times = times and self.repeat and times * self.repeat
        for part in self.parts:
            yield from part.runs(times) if isinstance(part, Loop) else [(part, times)]

    def leaves(self) -> Iterator[Leaf]:
        """Each step once, in the order written."""
        for part in self.parts:
            yield from part.leaves()

    def steps(self) -> Iterator[Step]:
        """The steps in the order run."""
        for _ in itertools.count() if self.repeat is None else range(self.repeat):
            for part in self.parts:
                yield from part.steps()

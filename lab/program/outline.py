"""A program resolved to steps, with its repeats still rolled up."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from lab.files.toml_files import Key
from lab.program.steps import Cycling, History, Step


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

    def leaves(self) -> Iterator["Leaf"]:
        yield self

    def steps(self) -> Iterator[Step]:
        yield self.step


@dataclass(frozen=True, eq=False)
class Loop:
    """Steps and inner loops, run `repeat` times."""

    parts: tuple["Leaf | Loop", ...]
    repeat: int | None = 1  # None: until failure

    @property
    def pass_cycles(self) -> int | None:
        counts = [part.cycles for part in self.parts]
        return None if None in counts else sum(count or 0 for count in counts)

    @property
    def cycles(self) -> int | None:
        each = self.pass_cycles
        return None if each is None or self.repeat is None else each * self.repeat

    def leaves(self) -> Iterator[Leaf]:
        """Each step once, in the order written."""
        for part in self.parts:
            yield from part.leaves()

    def steps(self) -> Iterator[Step]:
        """The steps in the order run."""
        for _ in itertools.count() if self.repeat is None else range(self.repeat):
            for part in self.parts:
                yield from part.steps()

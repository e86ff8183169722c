"""The vocabulary of headers: what one says of a column, and the role that this points to.

Each kind of table declares its `Role`s, and `TableFile.find` looks for them.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from itertools import product, zip_longest
from typing import Self

from topologies.io.units import DataUnit, data_units, is_unit

_MIXED_CASE_UNIT = (
    r"(?<!ban|gri|loa)dB[miW]?|[kMG]?Hz|mW"
    r"|(?:(?<![a-z])k|(?<![A-Z])[KMG])i?(?:B(?:ytes?|its?|ps)?|bps)"
)
_WORD_BREAK = re.compile(
    rf"({_MIXED_CASE_UNIT})(?![a-z])|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{{2}})"
)


class Heading(str):
    """A column's name in the form that `name_of` gives.

    Attributes:
        written: As the file has it, with any unit from the row below: "dataRate (Mb/s)".
        words: That in the form that `words_of` gives: "data_rate_mb_s".
    """

    written: str
    words: str

    def __new__(cls, text: str, unit: str = "") -> Self:
        heading = super().__new__(cls, name_of(text))
        heading.written = f"{text} ({unit.strip('[]()')})" if is_unit(unit) else text
        heading.words = words_of(heading.written)
        return heading

    def says(self, words: str) -> re.Match[str] | None:
        """Where it has whole words that match this pattern, such as "si?nr|path_loss".

        Camel case is tried last, since it would cut MBit and PHYrate in the wrong place.
        """
        pattern = re.compile(rf"(?:^|_)(?:{words})(?:_|$)")
        return pattern.search(name_of(self.written)) or pattern.search(self.words)

    def data_units(self, counts: Callable[[DataUnit], object]) -> list[DataUnit]:
        """The units of data in it for which `counts` holds, likewise. MBPS is in bits."""
        for text in (self.written, _spaced(self.written)):
            if units := [*filter(counts, data_units(text.replace("BPS", "bps")))]:
                return units
        return []


@lru_cache(maxsize=4096)
def name_of(header: str) -> str:
    """A header in plain form, whatever its letter case: " X (m)" is "x_m"."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def words_of(header: str) -> str:
    """The same with the words of camel case apart: "pathLossdB" is "path_loss_db"."""
    return name_of(_spaced(header))


def _spaced(header: str) -> str:
    """A header with those words apart, in its own letter case: "rateMBps" is "rate MBps"."""
    loose = _WORD_BREAK.sub(r" \1 ", header.replace("°", " deg "))
    return " ".join(loose.split())


def headings(texts: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """A header's cells, with those of the row of units below it, which may be empty."""
    return [Heading(*each) for each in zip_longest(texts, units[: len(texts)], fillvalue="")]


Clue = Callable[[Heading], object]
"""A test of whether a heading points to a role."""


def called(*names: str) -> Clue:
    """The whole name is one of these."""
    return frozenset(names).__contains__


def saying(words: str) -> Clue:
    """It has these words, as for `Heading.says`."""
    return lambda heading: heading.says(words)


class Role:
    """What a column may hold, and how its heading shows that.

    Args:
        name: What messages call it.
        clues: From the strongest to the weakest. The first that any heading meets decides.
        option: The option by which a user names the column, if there is one.
        column: The heading that a message asks for.
    """

    def __init__(
        self, name: str, *clues: Clue, option: str | None = None, column: str | None = None
    ) -> None:
        self.name, self.clues, self.option, self.column = name, clues, option, column or name

    def chosen(self, column: str | None) -> "Role":
        """The role in the `column` that its option names, with its unit or without, if any."""
        if column is None:
            return self

        def is_chosen(heading: Heading) -> bool:
            return name_of(column) in (heading, name_of(heading.written))

        return Role(self.name, is_chosen, option=self.option, column=column)

    def places(self, names: Sequence[Heading], taken: Collection[int] = ()) -> list[int]:
        """Those of the `names` that could have the role, apart from the `taken` ones."""
        for clue in self.clues:
            if places := [k for k, name in enumerate(names) if k not in taken and clue(name)]:
                return places
        return []


SENDER_WORDS = ("source", "from", "src", "tx", "sender", "transmitter")
RECEIVER_WORDS = ("target", "to", "dst", "rx", "receiver", "destination")
SOURCES = (*SENDER_WORDS, "node1", "node_1", "node_a", "u")
TARGETS = (*RECEIVER_WORDS, "node2", "node_2", "node_b", "v")


def end_roles(option: str | None = None) -> Iterator[tuple[Role, Role]]:
    """The two ends of a link or a path, for each way of writing both, from the most usual."""
    for suffixes in ([""], ["_id", "_node"], ["id", "node", "nodeid", "_node_id"]):
        source, target = (
            Role(names[0], called(*map("".join, product(names, suffixes))), option=option)
            for names in (SOURCES, TARGETS)
        )
        yield source, target

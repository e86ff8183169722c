"""The names of nodes, and the labels and numbers beside a table's rows and above its columns."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from topologies.errors import TopologyError, some, tell
from topologies.io.files import check_decoded

Name = int | str

_NUMBER = re.compile(r"\d{1,18}")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d+([eE][-+]?\d\d?)?|[eE]\+\d\d)")


def as_name(node: object) -> Name:
    """Plain whole numbers become integers. The rest is text, so that 007 is not 7."""
    text = str(int(node) if isinstance(node, float) and node.is_integer() else node).strip()
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text


def node_name(where: str, role: str, value: object) -> Name:
    """A value as the name of a node."""
    if value is None or str(value).strip() == "":
        raise TopologyError(f"{where} has no {role}")
    return as_name(check_decoded(where, str(as_name(value))))


def whole_name(name: Name) -> Name:
    """A name such as 7.0 as the whole number, and any other as it is."""
    if isinstance(name, str) and _DECIMAL.fullmatch(name):
        number = float(name.replace(",", "."))
        return int(number) if number.is_integer() else name
    return name


def one_spelling(names: Iterable[Name]) -> dict[Name, Name]:
    """What to call each of the `names`. In a file with both 7 and 7.0, they are one."""
    whole = {name: whole_name(name) for name in names}
    are_numbers = all(isinstance(name, int) for name in whole.values())
    if are_numbers and len(set(whole.values())) < len(whole):
        return whole
    return {name: name for name in whole}


def loosely(name: Name) -> str:
    """The same for NORTH and north, for "ap 1" and ap_1, and for 7, 007 and 7.0."""
    plain = unicodedata.normalize("NFKC", str(whole_name(name))).casefold()
    plain = re.sub(r"[\s_]+|(?<=\w)-", " ", plain).strip(" .,;:*'\"")
    return plain.lstrip("0") if plain.isdecimal() else plain


def tell_alike(file: object, names: Iterable[Name]) -> None:
    """Warn of different `names` that may be slips for one."""
    alike = defaultdict(list)
    for name in names:
        alike[loosely(name)].append(f"'{name}'")
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        tell(f"{file}: {some(groups)} count as different nodes. If they are one, spell them alike.")


def counts(labels: Collection[object]) -> bool:
    """Whether these numbers, or texts of whole numbers, count up from 0 or from 1."""
    return len(labels) > 0 and any(
        all(label in (k, str(k)) for k, label in enumerate(labels, start)) for start in (0, 1)
    )


def family(names: Sequence[str]) -> list[int]:
    """The places of the names that differ only in their numbers, unless several sets do."""
    sets = defaultdict(list)
    for place, name in enumerate(names):
        if _NUMBER.search(name):
            sets[_NUMBER.sub("#", name)].append(place)
    several = [places for places in sets.values() if len(places) > 1]
    return several[0] if len(several) == 1 else []


def numbers_in(labels: Sequence[str]) -> list[tuple[int, ...]]:
    """Of each label, the numbers that differ among them. Empty, unless nothing else does."""
    if len({_NUMBER.sub("#", label.casefold()) for label in labels}) != 1:
        return []
    columns = zip(*(map(int, _NUMBER.findall(label)) for label in labels), strict=True)
    return list(zip(*(each for each in columns if len({*each}) > 1 or not labels[1:]), strict=True))


def can_count(labels: Sequence[str]) -> bool:
    """Whether they count from 0 or 1, in some order, as p2, p1, p3 do."""
    return counts(sorted(each[0] for each in numbers_in(labels)))


def is_in_order(labels: Sequence[str]) -> bool:
    """By their numbers, or else by the alphabet."""
    keys: list[Any] = numbers_in(labels) or [label.casefold() for label in labels]
    return keys == sorted(keys)

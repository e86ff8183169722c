"""What a report consists of, and its HTML. The template escapes every text."""

from base64 import b64encode
from pathlib import Path
from typing import NamedTuple, Self

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from netsim.plots.style import PAGE, rendered
from netsim.report.shells import for_cmd, for_posix
from netsim.report.tables import Table
from netsim.storage.printable import printable

_TEMPLATE = Path(__file__).with_name("page.html")


class Plot(NamedTuple):
    """A picture, under a title and a word on how to read it."""

    title: str
    reading: str
    png: bytes
    wide: bool

    @classmethod
    def of(cls, figure: Figure, caption: tuple[str, str]) -> Self:
        """A figure that was drawn for a whole page would be too small in half of this one."""
        return cls(*caption, rendered(figure, "png"), figure.get_figwidth() >= PAGE - 0.01)


class Page(NamedTuple):
    """It opens with the `summary`.

    `scenarios` maps titles to TOML, and `plots` go by their files' names. A command is its words.
    """

    title: str
    lead: str
    summary: list[Table]
    warnings: list[str]
    facts: dict[str, str]
    scenarios: dict[str, str]
    tables: list[Table]
    plots: dict[str, Plot]
    commands: list[list[str]]
    caveats: list[str]
    versions: dict[str, str]

    def html(self) -> str:
        """The page, which loads nothing from elsewhere."""
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["base64"] = lambda content: b64encode(content).decode()
        posix, cmd = ("\n".join(map(line, self.commands)) for line in (for_posix, for_cmd))
        template = environment.from_string(_TEMPLATE.read_text(encoding="utf-8"))
        return printable(template.render(self._asdict(), posix=posix, cmd=cmd))

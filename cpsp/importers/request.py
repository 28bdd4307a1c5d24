"""What users ask of `import-graph`. The command line imports this, so it stays light."""

from dataclasses import dataclass, field

from cpsp.runtime.quantities import METRES, parse_number
from cpsp.tables.settings import Reading

#: Which way a link may be travelled, in the order of the bits 1 for forwards and 2 for backwards.
TRAVELS = ("closed", "forward", "backward", "both")
JOINS = ("ids", "ends", "vertices")


@dataclass(frozen=True)
class Weighing:
    """What users may say about their weights."""

    #: Round to so many decimals. None keeps them all.
    decimals: int | None = None
    #: "point" or "comma"; the other then separates thousands. None finds it out.
    decimal_mark: str | None = None
    #: Whether every link runs both ways, or else forwards only. None leaves it to the file.
    undirected: bool | None = None
    #: Every link weighs 1.
    unweighted: bool = False


@dataclass(frozen=True)
class GraphFile:
    path: str
    coordinates: str | None = None
    #: For a game map; None means 4.
    neighbors: int | None = None
    reading: Reading = field(default_factory=Reading)
    weighing: Weighing = field(default_factory=Weighing)
    #: What the codes of the direction column mean, as indices into TRAVELS.
    directions: dict[str, int] | None = None
    #: The coordinates' system, in place of any that the file names.
    crs: str | None = None
    #: For a line layer: its name, one of JOINS, and how many metres apart two ends still meet.
    layer: str | None = None
    join: str | None = None
    tolerance: float | None = None
    #: A file of the nodes that carry no through traffic.
    zones: str | None = None
    #: The columns to keep for each link.
    carry: tuple[str, ...] = ()
    #: A link is open if it allows any of these.
    mode: tuple[str, ...] = ()


def parse_directions(text: str) -> dict[str, int]:
    """From `1=forward,2=backward,=both`."""
    entries = [entry.lower().rpartition("=") for entry in text.split(",")]
    if not all(is_ and travel.strip() in TRAVELS for _, is_, travel in entries):
        raise ValueError(f"{text!r} is not a list such as 1=forward,2=backward,3=both,4=closed")
    return {code.strip(): TRAVELS.index(travel.strip()) for code, _, travel in entries}


def parse_tolerance(text: str) -> float:
    if not 0 <= (metres := parse_number(text, METRES)) <= 1e6:
        raise ValueError(f"{text!r} is not a number of metres from 0 to a million")
    return metres

"""What turns and obstacles cost. The command line may import this, so it stays light."""

from dataclasses import dataclass

CURVES = ("sigmoid", "square")


@dataclass(frozen=True)
class TurnRule:
    """In seconds. With the defaults everything is free.
    docs/internals/roads.md has the formulas."""

    #: The scale of the charge for a turn's angle: what a "sigmoid" curve rises to, or what a
    #: "square" one charges for a right angle.
    turn: float = 0.0
    curve: str = "sigmoid"
    #: Above 1, a turn across the traffic costs more than one towards the kerb.
    bias: float = 1.0
    #: On top of the angle: for turning round, and for passing where three or more roads meet.
    u_turn: float = 0.0
    junction: float = 0.0
    #: The scale of a further charge for a turn across oncoming traffic, except at a roundabout.
    crossing: float = 0.0
    signal: float = 0.0
    stop: float = 0.0
    give_way: float = 0.0
    gate: float = 0.0
    #: Whether traffic keeps left on every line, and not only on those whose traits say so.
    keeps_left: bool = False

    @property
    def charges_every_junction(self) -> bool:
        return self.turn > 0 or self.junction > 0 or self.crossing > 0

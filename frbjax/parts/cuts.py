"""The cuts that make a survey's sample out of its catalogue."""

from frbjax.numerics.tree import static
from frbjax.parts.base import Part
from frbjax.parts.fields import NOT_NEGATIVE, POSITIVE
from frbjax.parts.kinds import PLAIN

REPEATS = ("first", "all", "none")


class Cuts(Part, table="cuts", kind=PLAIN):
    """Which of a survey's bursts are fitted. `read_catalogue` makes them, when given the model.

    They are made in this order, with the survey's `min_dm` and `max_dm` before the second and its
    `min_snr` after that. The likelihood allows for those three. It knows of none of these.

    Attributes:
        keep_flagged: Keep the bursts that the catalogue's makers flagged, or saw in a sidelobe.
        min_dm_ratio: The least total DM, over the greater of NE2001's and YMW16's Galactic DM.
        max_scattering: In ms at the survey's frequency. A burst must have less.
        repeats: Of what is left of a repeating source, keep the "first" burst, "all" or "none".
    """

    keep_flagged: bool = static(default=False)
    min_dm_ratio: float | None = static(within=NOT_NEGATIVE)
    max_scattering: float | None = static(within=POSITIVE, unit="ms")
    repeats: str = static(default="first", choices=REPEATS)

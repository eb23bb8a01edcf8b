"""The two tables in which every integral is written down.

A *sight line* is one DM that a burst may have had, with the redshifts over which it is summed. A
*term* is one brightness on one sight line. An integral, such as a burst's numerator or a survey's
normalisation, is a sum of terms.

NumPy fills these tables from the catalogue, and no parameter's value enters them. Where a node's
position depends on a parameter, the table holds its place in a quadrature rule, and compiled code
finds the position.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from frbjax.numerics.arrays import joined, repeated, rows

NO_THRESHOLD = -99.0
"""log10 of a brightness that is under any threshold, or of a threshold that is under any burst."""

FAINTER, BRIGHTER = 5.5, 4.5
"""In standard deviations: how far from a measured brightness the true one is looked for.

Faint bursts are so much commoner that the range reaches further down.
"""


class DMKind(IntEnum):
    """How a sight line's DM_E follows from its row."""

    GIVEN = 0
    """It is `excess` itself, on the grid."""

    BURST = 1
    """It is `excess` less the halo, or a node over an uncertain foreground that lies far below."""

    NEAR_FOREGROUND = 2
    """It is a node over an uncertain foreground that may leave little or nothing."""

    ANY = 3
    """A survey's selection does not depend on DM, so p(DM | z) is integrated to 1."""

    SEARCHED = 4
    """It is a node between two total DMs, under the mean DM of the most distant sources."""

    SEARCHED_BEYOND = 5
    """It is such a node above that mean DM, where the bursts run out."""


class SightLines(NamedTuple):
    """One row for each sight line. DMs are in pc cm⁻³.

    Attributes:
        survey: Its index in `ordered_surveys`.
        kind: Its `DMKind`.
        excess: The DM beyond the Milky Way's disc. For a survey, the least total DM of a panel.
        total: The total DM, or 0 if that follows from DM_E. For a survey, the panel's greatest.
        disc: The DM of the Milky Way's disc.
        node: Its place in the rule over the foreground or over a survey's DMs, with its `weight`.
        redshift: The host's, or 0 if the sight line runs over all redshifts.
        redshift_error: 0 unless it runs over a window about the host's redshift.
        is_wrong_host: Whether it stands for the chance that the host is not the burst's.
        panel: Which of `panels` equal parts of the rule in redshift it covers.
        log10_width: Of the burst's measured width, in ms.
    """

    survey: Any
    kind: Any
    excess: Any
    total: Any
    disc: Any
    node: Any
    weight: Any
    redshift: Any
    redshift_error: Any
    is_wrong_host: Any
    panel: Any
    panels: Any
    log10_width: Any

    @classmethod
    def of(cls, survey: np.ndarray, **columns: Any) -> "SightLines":
        """Rows with these columns, and the others as for an exact burst with no redshift."""
        plain = cls(0, DMKind.BURST, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, False, 0.0, 1.0, 0.0)
        return cls(*_filled(plain, survey=survey, **columns))

    @property
    def is_point(self) -> Any:
        """Which have an exact redshift."""
        return (self.redshift > 0) & (self.redshift_error == 0)

    @property
    def is_of_survey(self) -> Any:
        """Which belong to a normalisation, and not to a burst."""
        return self.kind >= DMKind.ANY.value


class Terms(NamedTuple):
    """One row for each term. Brightnesses are in the observable's unit, and an S/N's in Jy ms.

    A survey's threshold may be a parameter, so its share in a brightness is added in compiled code.

    Attributes:
        survey: Its index in `ordered_surveys`.
        line: Its row among the sight lines.
        log_weight: ln of any fixed factor, such as the probability that the host is right.
        log10_brightness: What was measured.
        log10_threshold: The least brightness that would have been found.
        by_survey: Whether both must gain the survey's log10 F₁; `snr_by_survey`, whether the
            brightness must lose its log10 of the least S/N.
        error: In dex, or 0. The true brightness is then at `node` of its range, from 0 to 1.
        deviate: In the N of a flux or a fluence: a standard normal that stands for one width.
        is_limit: Whether all that is brighter counts too.
        loss: −log10 of the beam's gain, where `has_gain` says that this is known.
        is_sharp: Whether it takes φ itself and not a table. That needs an exact redshift.
        is_alone: Whether its integral has no other term.
        repeats: Which row of the table of h applies, or −1 if the source's bursts were not counted.
    """

    survey: Any
    line: Any
    log_weight: Any
    log10_brightness: Any
    log10_threshold: Any
    by_survey: Any
    snr_by_survey: Any
    error: Any
    node: Any
    deviate: Any
    is_limit: Any
    loss: Any
    has_gain: Any
    is_sharp: Any
    is_alone: Any
    repeats: Any

    @classmethod
    def of(cls, survey: np.ndarray, **columns: Any) -> "Terms":
        """Rows with these columns, and the others as for an exact brightness."""
        plain = cls(
            0, 0, 0.0, 0.0, 0.0, False, False, 0.0, 0.0, 0.0, False, 0.0, False, False, True, -1
        )
        return cls(*_filled(plain, survey=survey, **{"line": np.arange(len(survey))} | columns))


class Integrals(NamedTuple):
    """Some sight lines, the terms on them, and for each term the integral that it adds to."""

    lines: SightLines
    terms: Terms
    owner: np.ndarray

    def with_lines_repeated(self, counts: np.ndarray) -> tuple["Integrals", np.ndarray, np.ndarray]:
        """Copy each sight line with its one term. Also give each copy's row and number."""
        row, number = repeated(counts)
        copies = rows(self, row)
        terms = copies.terms._replace(line=np.arange(len(row), dtype=np.int32))
        return copies._replace(terms=terms), row, number

    def with_terms_repeated(self, counts: np.ndarray) -> tuple["Integrals", np.ndarray, np.ndarray]:
        """Copy each term. Also give each copy's row and number."""
        row, number = repeated(counts)
        return Integrals(self.lines, rows(self.terms, row), self.owner[row]), row, number


def together(parts: Sequence[Integrals]) -> Integrals:
    """One table of sight lines and one of terms, from several."""
    first_lines = np.cumsum([0, *(len(part.lines.survey) for part in parts)]).tolist()
    return joined(
        [
            part._replace(terms=part.terms._replace(line=part.terms.line + first))
            for part, first in zip(parts, first_lines, strict=False)
        ]
    )


def _filled(plain: Any, **columns: Any) -> list[np.ndarray]:
    """Every column as an array of the survey column's length, and of its plain value's type."""
    count, given = len(columns["survey"]), plain._replace(**columns)
    types = [bool if x is False else np.int32 if isinstance(x, int) else float for x in plain]
    return [np.full(count, value, dtype) for value, dtype in zip(given, types, strict=True)]

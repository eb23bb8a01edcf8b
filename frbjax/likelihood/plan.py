"""A `Layout`, which is all that compiled code is given of a catalogue, and its static `Plan`."""

from typing import Any, NamedTuple

from frbjax.factors.survey_numbers import Searches, SurveyNumbers
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.sizes import Sizes
from frbjax.likelihood.stencils import Axes, Planes, Served
from frbjax.likelihood.terms import SightLines, Terms
from frbjax.numerics.ragged import RaggedSums
from frbjax.numerics.tree import Tree, static


class Block(NamedTuple):
    """Where one block's rows begin and end, among the sight lines and among the terms."""

    lines: tuple[int, int]
    terms: tuple[int, int]
    is_of_points: bool


class Plan(NamedTuple):
    """What is static in a layout. Catalogues with equal plans share compiled code.

    Attributes:
        blocks: The first two blocks, without any that is empty. The grid's terms follow them.
        axes: Those of the grid, or None if there is none.
        sharp_ranges: Into how many ranges of luminosity a sharp term is cut.
        most_bursts: So many bursts of one source are planned for; or 0 if no survey counts them.
        free_surveys: By index and name, the surveys that have a parameter which is no plain number.
        uses_widths: False if every selection was measured, so that no law of widths matters.
        nodes: About how many nodes one share has in all, and `matrix_nodes` once its first block is
            a matrix.
    """

    sizes: Sizes
    lattice: Lattice
    blocks: tuple[Block, ...]
    axes: Axes | None
    sharp_ranges: int
    most_bursts: int
    free_surveys: tuple[tuple[int, str], ...]
    uses_widths: bool
    has_population: bool
    is_foreground_uncertain: bool
    nodes: int
    matrix_nodes: int


class Surveys(NamedTuple):
    """The surveys as columns of numbers, so that compiled code does not grow with their count.

    Attributes:
        taps: The `beam_taps` of every fixed beam's layers. Those of the `free_beams` follow them.
        first_layer: Where each survey's beam begins among all of those.
        counted: The surveys that have an exposure. They found `detected` sources.
        repeats: The numbers of bursts for which h is tabulated. The first, 0, stands for any.
    """

    numbers: SurveyNumbers
    searches: Searches
    dm_galactic: Any
    taps: Any
    free_beams: Any
    first_layer: Any
    counted: Any
    detected: Any
    log_factorials: Any
    repeats: Any


class Ratios(NamedTuple):
    """How the terms add up to each burst's f. The integrals are the bursts', and then the surveys'.

    Attributes:
        normalisation: As [node, burst]: those whose logs, times `weights`, add up to its ln N.
        counted: The integral that is each counted survey's N.
        is_burst: False for the copies that fill a bucket.
    """

    sums: RaggedSums
    normalisation: Any
    weights: Any
    counted: Any
    is_burst: Any


class Layout(Tree):
    """All that the sum needs of one share of a catalogue, beside the parameters' values.

    Attributes:
        owner: The integral to which each term adds, or −1 if it adds to none.
    """

    lines: SightLines
    terms: Terms
    owner: Any
    grid: tuple[Planes, Served] | None
    ratios: Ratios
    surveys: Surveys
    plan: Plan = static()

"""What the columns of each kind of catalogue mean."""

from frbjax.inputs.formats import generic, luo, public, zdm
from frbjax.inputs.formats.draft import Format

# The first that fits is taken.
FORMATS: tuple[Format, ...] = (
    public.CHIME,
    public.FRBCAT,
    public.TNS,
    zdm.ZDM,
    luo.LUO_2018,
    luo.LUO_2020,
    luo.LUO_2020_SURVEYS,
    generic.GENERIC,
)

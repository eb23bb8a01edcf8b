"""The likelihood. `integral` states it, and the other files make it fast.

It is linear in φ, so it runs in two stages. Stage 1 (`kernels`) folds everything else into rows on
a lattice in log10 L. Stage 2 (`totals`) multiplies the rows by φ. `plan` and `resolution` choose
every array's size beforehand.
"""

"""The likelihood, as one sum over terms.

    integral = Σ weight · V(z) · p(DM | z) · B(log X) · h

What is known of a burst is data, and not code. NumPy lays the terms out once, and one traced
function adds them up without asking what kind of burst each belongs to.

| Step | Files |
|---|---|
| Choose the numbers of nodes | `sharpness`, `sizes` |
| Lay out the terms | `terms`, `burst_terms`, `survey_terms`, `layout`, `shares`, `plan` |
| Place each sight line's nodes in DM and z | `sight_lines` |
| Tabulate φ through each beam | `brightness`, `beams` |
| Find each term, and add them up | `blocks`, `integral` |
| Go faster, or take less memory | `matrix`, `grid`, `stencils`, `prepared` |
| Serve users and samplers | `likelihood`, `free`, `counts` |
| Keep one burst's terms apart | `one_burst`, `burst_redshift`, `burst_luminosity` |
| Keep a survey's or a redshift's apart | `plane`, `dm_at_redshift` |
"""

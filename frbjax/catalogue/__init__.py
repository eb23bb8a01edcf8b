"""A catalogue of bursts, with its surveys, its cuts and the account of its rows."""

"""The kinds of singularity; `mres.forms` exports them."""

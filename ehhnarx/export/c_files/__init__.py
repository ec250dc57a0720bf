"""The fixed C of the exports. `c_source.py` assembles it."""

"""From a data set to one checked description of what was measured. `reading.py` is the way in."""

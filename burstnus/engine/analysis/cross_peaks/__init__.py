"""The peaks of a spectrum with more than one dimension: ordinary NUS, or pseudo-3D. Start at `table.py`."""

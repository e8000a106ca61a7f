"""One line for each proton: its shift, count, multiplet and couplings. Start at `finding.py`."""

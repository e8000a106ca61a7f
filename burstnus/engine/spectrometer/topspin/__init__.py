"""Jython commands for TopSpin, as text to be installed. They are Python 2.5, which old TopSpins run."""

"""The peaks of a pure-shift spectrum, each with intervals and with any reason to doubt it."""

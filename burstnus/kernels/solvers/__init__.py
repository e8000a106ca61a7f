"""Ways to fill the gaps of signals, written once for every back end."""

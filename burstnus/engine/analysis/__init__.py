"""From a reconstruction to its peaks and signals."""

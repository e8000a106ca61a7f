"""From a data set to one checked description of what was measured."""

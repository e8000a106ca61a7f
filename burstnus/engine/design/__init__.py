"""From a prior to a schedule."""

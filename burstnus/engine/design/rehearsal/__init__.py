"""Choose a schedule by reconstructing simulated experiments with it."""

"""Choose a schedule: constraints, strategies, and the driver that shares out their work."""

"""Choose a schedule by the error that the reconstruction's own model expects."""

"""Records, output folders and schedule files."""

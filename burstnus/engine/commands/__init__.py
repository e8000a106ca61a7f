"""One module for each command. Each is one call that returns a named result."""

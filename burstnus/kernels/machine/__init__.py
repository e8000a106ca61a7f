"""Memory alignment and compilation."""

"""Arrays, threads and compilation."""

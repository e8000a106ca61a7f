"""What the commands return and write, put together from the folders below."""

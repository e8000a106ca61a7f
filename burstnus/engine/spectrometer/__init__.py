"""What runs inside the vendors' programs."""

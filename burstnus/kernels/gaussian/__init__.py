"""What is done with the Gaussian model: learn, fill, design and doubt. `model/__init__.py` has its equations."""

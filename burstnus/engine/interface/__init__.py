"""What the public functions take, in words. The flags' help and the docstrings are both made from it.

Nothing here imports NumPy or the rest of the engine, so that `--help` is quick.
"""

"""Batched linear algebra on plain arrays, with no physics in it. `interface.py` says what each back end supplies."""

"""The prior: where an ordinary 1H spectrum says that the pure-shift lines will be."""

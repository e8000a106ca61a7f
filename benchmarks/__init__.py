"""The asv suite: speed, memory and accuracy, each beside its target. See docs/performance.md."""

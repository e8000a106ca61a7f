"""Speed and memory, each beside its target. See docs/performance.md."""

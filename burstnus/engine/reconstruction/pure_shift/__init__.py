"""From the measured chunks of a pure-shift experiment to whole FIDs."""

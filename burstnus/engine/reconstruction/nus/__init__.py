"""From the measured increments of an ordinary 2D or 3D experiment to its whole grid."""

"""Pseudo-3D data as signals: couplings from a J dimension, and rates from a series of delays or gradients."""

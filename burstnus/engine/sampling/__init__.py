"""Schedules that need no prior: weighted random, jittered and Poisson gap."""

"""The macros that `burstnus vnmrj install` writes."""

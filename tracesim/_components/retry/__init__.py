"""A caller that gives up on an attempt after a time-out, and tries again after a back-off."""

"""A choice among components, which takes no time."""

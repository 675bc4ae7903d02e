"""The compiled handlers of stations. `plain` is the fast case; all else is built on `pool`."""

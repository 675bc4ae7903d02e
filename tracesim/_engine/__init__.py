"""The one engine: an integer clock, an event list, a pool of jobs, and a recorder of bounded summaries.

Components plug in as compiled handlers behind numbered ports. The compiled loop allocates nothing and returns to
Python whenever it needs something, so Python owns all memory and all decisions that are not made for each event.
"""

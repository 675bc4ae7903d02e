"""A named part of a network, whose passage times are measured."""

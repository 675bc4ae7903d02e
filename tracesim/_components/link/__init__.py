"""A network link: a buffer with a policy, a rate, and a wire."""

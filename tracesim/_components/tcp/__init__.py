"""TCP: a sender that turns each job's bytes into packets, and reacts to what becomes of them."""

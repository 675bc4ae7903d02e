"""From a recording to rows in time order.

    inputs -> formats -> cells -> reader -> ordering -> shaping -> trace

A format knows nothing of roles: it gives raw columns in chunks. `cells` turns raw cells into numbers and times,
`mapping` chooses a column for each role, and `reader` applies the choice.
"""

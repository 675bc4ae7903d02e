"""Raw cells to int64 nanoseconds and counts, or to floats.

A cell that has no value comes back as one of the codes below, which lie under every real value. So one `min` tells
that a column is clean, and the reader can name the line and the cause of the first cell that is not.
"""

from ..._base.units import MISSING

(
    MALFORMED,
    OUT_OF_RANGE,
    NOT_WHOLE,
    NO_UNIT,
    OTHER_CLOCK,
    UNKNOWN_ZONE,
    SKIPPED_HOUR,
    LOWEST_VALUE,
) = range(MISSING + 1, MISSING + 9)

NO_VALUE = r"(?i)^[\s\p{Z}]*(|-|--|na|n/a|#n/a|nan|nat|null|none|nil|<na>|\\N)[\s\p{Z}]*$"

"""From what a run recorded to estimates with intervals."""

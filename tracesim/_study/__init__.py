"""The questions that users ask, each answered with the layers below, and the scenario files that pose them."""

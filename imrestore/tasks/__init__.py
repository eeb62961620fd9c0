"""From a degradation and a model to a problem, and from its solution to a result."""

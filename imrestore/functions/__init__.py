"""Convex terms: value, prox, and gradient or smoothed gradient."""

"""Splitting algorithms for a sum of terms Σ gᵢ(Lᵢx)."""

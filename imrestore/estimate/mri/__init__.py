"""Estimates from k-space: its noise, its layout, the coils and the gradient delays."""

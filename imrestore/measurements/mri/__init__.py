"""Forward models of MRI: the scans, their sampling patterns and trajectories, and gridding."""

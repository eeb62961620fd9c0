"""What a user can ask for: options in groups, and the small language of specs."""

"""Pictures that are blurred, have holes, or both."""

"""The log, the summary, the figure and the terminal display."""

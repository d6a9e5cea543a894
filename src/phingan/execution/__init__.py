"""Where chunks run. Every executor yields them in order, so that sums come out the same bit for bit."""

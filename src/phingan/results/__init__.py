"""What a run gives: the Result, its file, exports and plots."""

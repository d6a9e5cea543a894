"""What a run gives: the Result, its scores, its file, and the merging of shards."""

"""The loop, the lanes and the queues. It names no shape, process or score."""

"""The step loop. It sees only the flat arrays of `layout`."""

"""What a user asks for, frozen and checked once on the way in."""

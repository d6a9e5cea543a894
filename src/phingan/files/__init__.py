"""Users' files: case files and beams in, other programs' formats out."""

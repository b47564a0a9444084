"""Reading files: each format, BIDS folders, and whose recording a file is."""

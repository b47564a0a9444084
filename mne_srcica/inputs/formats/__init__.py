"""What each file format needs beyond MNE's reader."""

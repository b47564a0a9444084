"""A person's own head from one T1 scan: its warp to the template, its surfaces and its forward."""

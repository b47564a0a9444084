"""What a fit found: each component's origin and place, worked out once for all who show them."""

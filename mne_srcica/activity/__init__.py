"""What one person's sources do: their responses to events, their rhythms and their links."""

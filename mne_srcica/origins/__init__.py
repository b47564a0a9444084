"""What each component is: a source in the brain, a kind of artefact, or noise."""

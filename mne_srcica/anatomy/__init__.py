"""The template head, atlases, source spaces and coordinate frames."""

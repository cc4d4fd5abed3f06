"""What a study's folder shows: its curves, figures and page."""

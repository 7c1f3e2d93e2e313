"""Text to problems and back."""

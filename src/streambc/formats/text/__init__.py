"""From bytes to lines and fields of text."""

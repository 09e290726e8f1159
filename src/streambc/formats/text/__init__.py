"""From bytes to lines and fields of text, and showing users' text safely."""

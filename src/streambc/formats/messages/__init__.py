"""Updates as JSON records or lines of text, in a file or in Kafka."""

"""Everything that talks to Kafka: the clients, the input topic, and the two kinds of producer."""

"""Real Kafka and real Storm on one machine, on loopback alone."""

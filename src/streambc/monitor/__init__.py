"""Watching a running stream: the JSON API, the dashboard and Prometheus metrics."""

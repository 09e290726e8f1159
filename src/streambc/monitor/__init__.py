"""Watching a running stream: the JSON API, the dashboard, metrics, and the capacity plan."""

"""The inner loops of the questions in engine/decisions/. See docs/internals/decisions.md."""

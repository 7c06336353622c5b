"""What Python is offered: docs/reference/library.md describes it. The commands call the same functions."""

"""What Python is offered: docs/library.md describes it. The commands call the same functions."""

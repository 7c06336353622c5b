"""piperig: the logger for a pipe-friction rig. docs/library.md says what Python is offered."""

import sys

from piperig._moved import Finder

sys.meta_path.insert(0, Finder())

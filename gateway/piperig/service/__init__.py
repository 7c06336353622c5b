"""The running gateway. A reading's whole path is `Service._step` in `gateway`."""

from piperig.service.gateway import Service

__all__ = ["Service"]

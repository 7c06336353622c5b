"""A stand-in for MicroPython's `esp32`. The sizes are made up."""

HEAP_DATA = 4


def idf_heap_info(kind: int) -> list[tuple[int, int, int, int]]:
    return [(80_000, 35_000, 30_000, 28_000), (16_000, 15_000, 15_000, 15_000)]

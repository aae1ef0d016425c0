"""The stated limits. Input beyond one is refused before the work begins."""

MAX_SUBGRIDS = 100_000
MAX_DEPTH = 32
MAX_LINE_BYTES = 1 << 20
MAX_DECODED_NODES = 500_000_000

"""The most that an input may claim. Each lies far above real use, and docs/limits.md lists them all."""

RECORD_BYTES = 1 << 28  # of one read, as text: a human chromosome fits
NAME_BYTES = 1 << 24  # of a read's header line, whose SAM fields may hold a value for each base
LINE_BYTES = 1 << 26  # of a line in any other text file
CONFIG_BYTES = 1 << 26
TABLE_BYTES = 8 << 30  # of the patterns, and of the hash tables, of one level of a config
POLYMER_BASES = 1 << 26  # in all the lengths of a repeat such as A:10-100
FILES_IN_A_RUN = 1024
COMPRESSION_LAYERS = 4
NEST_LEVELS = 64  # of @nest, and of brackets in an expression
YAML_DEPTH = 100
YAML_ALIASED_NODES = 1 << 18  # that aliases may add to a document


def size_text(count: int) -> str:
    return f"{count >> 30} GiB" if count >= 1 << 30 else f"{count >> 20} MiB"

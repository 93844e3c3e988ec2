"""From BUS records to count matrices."""

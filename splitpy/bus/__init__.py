"""Operations on BUS records."""

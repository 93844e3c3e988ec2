"""From counts of equivalence classes to abundances of transcripts and genes."""

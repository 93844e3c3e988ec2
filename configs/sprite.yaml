name: sprite
description: SPRITE, for DNA contacts (Quinodoz et al. 2018; sequences from github.com/pachterlab/splitcode).
# Genomic DNA follows the DPM tag. There is no cDNA, so these reads are split but not counted.
reads:
  R1:
    - {barcode: dpm, tags: sprite/dpm.tsv}
  R2:
    - {barcode: terminal, tags: sprite/terminal.tsv}
    - {skip: 6-12}
    - {barcode: odd1, tags: sprite/odd.tsv, mismatches: 2}
    - {skip: 6-12}
    - {barcode: even, tags: sprite/even.tsv, mismatches: 2}
    - {skip: 6-12}
    - {barcode: odd2, tags: sprite/odd.tsv, mismatches: 2}
pseudobarcode: 20
sample: dpm

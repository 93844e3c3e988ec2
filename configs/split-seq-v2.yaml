name: split-seq-v2
description: SPLiT-seq, version 2, and Parse Evercode v2 (Rosenberg et al. 2018).
reads:
  R1:
    - {cdna: forward}
  R2:
    - {umi: 10}
    - {barcode: round3, tags: split-seq/round3.tsv, plate: 96, mismatches: 1}
    - {skip: 30}  # GTGGCCGATGTTTCGCATCGGCGTACGACT
    - {barcode: round2, tags: split-seq/round2.tsv, plate: 96, mismatches: 1}
    - {skip: 22}  # ATCCACGTGCTTGAGACTGTGG
    - barcode: round1
      tags: split-seq/round1-dt.tsv
      merge: split-seq/round1-hexamer.tsv
      plate: 96
      mismatches: 1
min-delta: 0  # an exact tag wins over one that is a substitution away
sample: round1

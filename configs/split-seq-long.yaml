name: split-seq-long
description: SPLiT-seq version 2 in long reads, on either strand (Rebboah et al. 2021, LR-Split-seq).
align: true
reads:
  R1:
    - {skip: any}
    - {umi: 10}
    - {barcode: round3, tags: split-seq/round3.tsv, plate: 96, errors: 1}
    - {linker: GTGGCCGATGTTTCGCATCGGCGTACGACT, errors: 7}
    - {barcode: round2, tags: split-seq/round2.tsv, plate: 96, errors: 1}
    - {linker: ATCCACGTGCTTGAGACTGTGG, errors: 5}
    - barcode: round1
      tags: split-seq/round1-dt.tsv
      merge: split-seq/round1-hexamer.tsv
      plate: 96
      errors: 1
    - {cdna: reverse}
sample: round1

name: smart-seq3
description: Smart-seq3, with its two index reads (Hagemann-Jensen et al. 2020; positions from kallisto).
reads:
  I1:
    - {barcode: i7, length: any}
  I2:
    - {barcode: i5, length: any}
  R1:
    # A read without the tag comes from inside a transcript, and is cDNA from its first base.
    - {umi: 8, tag: ATTGCGCAATG}
    - {skip: 3}
    - {cdna: forward}
  R2:
    - {cdna: reverse}

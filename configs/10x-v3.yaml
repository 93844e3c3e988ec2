name: 10x-v3
description: 10x Genomics Chromium 3' gene expression, version 3 (positions from kallisto; on-list from ngs-tools).
reads:
  R1:
    - {barcode: cell, length: 16}
    - {umi: 12}
  R2:
    - {cdna: forward}
onlist: 10xv3

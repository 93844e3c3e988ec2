name: 10x-v2
description: 10x Genomics Chromium 3' gene expression, version 2 (positions from kallisto; on-list from ngs-tools).
reads:
  R1:
    - {barcode: cell, length: 16}
    - {umi: 10}
  R2:
    - {cdna: forward}
onlist: 10xv2

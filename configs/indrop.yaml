name: indrop
description: inDrop, version 3 (Zilionis et al. 2017; positions from kallisto; on-list from ngs-tools).
# The files go in kallisto's order, which puts the cDNA last. The library's index read is not one of them.
reads:
  barcode1:
    - {barcode: first, length: 8}
  barcode2:
    - {barcode: second, length: 8}
    - {umi: 6}
  cDNA:
    - {cdna: unstranded}
onlist: indropsv3

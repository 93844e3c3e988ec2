name: swift-seq
description: SWIFT-seq (Sullivan 2025, thesis; sequences from github.com/GuttmanLab/swift-seq).
reads:
  R1:
    - {umi: 10}
    - {linker: GCAGGCGCTCACTGG, name: splint, within: 10-30, mismatches: 2}
    - {cdna: forward, max: 65}
  R2:
    - {barcode: terminal, tags: swift-seq/terminal.tsv}
    - {skip: 6-12}
    - {barcode: odd, tags: swift-seq/odd.tsv, mismatches: 2}
    - {skip: 0-3}
    - {barcode: rt, tags: swift-seq/rt.tsv, mismatches: 1}
    - {cdna: reverse, max: 65}
trim:
  adapters: {R1: AGATCGGAAGAGCACACGTCTGAACTCCAGTCA, R2: AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT}
  poly-g: 20
  min-length: 31
pseudobarcode: 20
sample: rt

# The names that `splitpy map -x` knows. Case, "-" and "_" do not matter.
#
# layouts: technology strings (barcode:UMI:cDNA%strand%parity). The first is the default. A later one
#          is chosen by --paired, or by a number of files that only it fits.
# tag:     bases that open the UMI part of the reads that have a UMI.

10XV1: {about: 10x version 1, layouts: ["0,0,14:1,0,10:2,0,0%forward"]}
10XV2: {about: 10x version 2, layouts: ["0,0,16:0,16,26:1,0,0%forward"]}
10XV3: {about: 10x version 3, layouts: ["0,0,16:0,16,28:1,0,0%forward"]}
10XV3_ULTIMA: {about: 10x version 3 sequenced with Ultima, layouts: ["0,22,38:0,38,50:0,62,0%forward"]}
10XV4: {about: 10x version 4, layouts: ["0,0,16:0,16,28:1,0,0%forward"]}
BDWTA: {about: BD Rhapsody, layouts: ["0,0,9,0,21,30,0,43,52:0,52,60:1,0,0%forward"]}
BULK:
  about: Bulk RNA-seq; each set of files is a sample
  layouts:
    - "-1,0,0:-1,0,0:0,0,0"
    - "-1,0,0:-1,0,0:0,0,0,1,0,0%unstranded%paired"
CELSEQ: {about: CEL-Seq, layouts: ["0,0,8:0,8,12:1,0,0%forward"]}
CELSEQ2: {about: CEL-Seq version 2, layouts: ["0,6,12:0,0,6:1,0,0%forward"]}
DROPSEQ: {about: Drop-seq, layouts: ["0,0,12:0,12,20:1,0,0"]}
INDROPSV1: {about: inDrops version 1, layouts: ["0,0,11,0,30,38:0,42,48:1,0,0"]}
INDROPSV2: {about: inDrops version 2, layouts: ["1,0,11,1,30,38:1,42,48:0,0,0"]}
INDROPSV3: {about: inDrops version 3, layouts: ["0,0,8,1,0,8:1,8,14:2,0,0"]}
MATQSEQ: {about: MATQ-seq, layouts: ["0,0,8:-1,0,0:0,8,0"]}
PARSEV3: {about: Parse Evercode version 3, layouts: ["1,10,18,1,30,38,1,50,58:1,0,10:0,0,0%forward"]}
PETRISEQ: {about: PETRI-seq, layouts: ["0,7,14,0,29,36,0,50,58:0,0,7:1,0,0"]}
SCRBSEQ: {about: SCRB-seq, layouts: &scrb-seq ["0,0,6:0,6,16:1,0,0"]}
SCRUBSEQ: {about: "SCRB-seq, as kb spells it", layouts: *scrb-seq}
SMARTSEQ2:
  about: Smart-seq2, with two index reads or demultiplexed
  layouts:
    - "0,0,0,1,0,0:-1,0,0:2,0,0"
    - "0,0,0,1,0,0:-1,0,0:2,0,0,3,0,0%unstranded%paired"
    - "-1,0,0:-1,0,0:0,0,0"
    - "-1,0,0:-1,0,0:0,0,0,1,0,0%unstranded%paired"
SMARTSEQ3:
  about: Smart-seq3, with two index reads or demultiplexed
  tag: ATTGCGCAATG
  layouts:
    - "0,0,0,1,0,0:2,0,19:2,22,0,3,0,0%forward%paired"
    - "-1,0,0:0,0,19:0,22,0,1,0,0%forward%paired"
SPLIT-SEQ: {about: SPLiT-seq version 2, layouts: ["1,10,18,1,48,56,1,78,86:1,0,10:0,0,0%forward"]}
STORM-SEQ: {about: STORM-seq, layouts: ["-1,0,0:1,0,8:0,0,0,1,14,0%reverse%paired"]}
SURECELL: {about: SureCell for ddSEQ, layouts: ["0,0,6,0,21,27,0,42,48:0,51,59:1,0,0%forward"]}
VASA-SEQ: {about: VASA-seq, layouts: ["0,6,14:0,0,6:0,14,0%forward"]}
VISIUM: {about: 10x Visium, layouts: ["0,0,16:0,16,28:1,0,0%forward"]}

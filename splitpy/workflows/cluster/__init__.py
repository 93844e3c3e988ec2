"""`count --executor`: the reads are mapped in shards by jobs of Snakemake, and one more job merges them."""

"""The --summary file: splitcode's statistics of the last level, under its keys, and the ledger."""

from typing import Any

import numpy as np

from splitpy import __version__
from splitpy.core.kernel import Array
from splitpy.tags.compile import Program
from splitpy.tags.engine import Level
from splitpy.tags.ledger import Ledger
from splitpy.tags.radix import entry_count
from splitpy.tags.reasons import KEPT, NOT_ENCODED, SKIPPED

SPLITCODE_VERSION = "0.31.6"
_DISTANCES = 4  # 0, 1, 2, and 3 or more
_MOST_NAMES_LISTED_UNSEEN = 100_000
_LENGTH_BITS = 20


class _Lengths:
    """The count, sum and range of the lengths in each column."""

    def __init__(self, columns: int) -> None:
        self.count, self.sum = np.zeros((2, columns), np.int64)
        self.least, self.most = np.full(columns, np.iinfo(np.int32).max), np.full(columns, -1)

    def add(self, lengths: Array, counted: Array) -> None:
        counted = np.broadcast_to(counted, lengths.shape)
        self.count += counted.sum(axis=0)
        self.sum += lengths.sum(axis=0, where=counted)
        self.least = np.minimum(
            self.least, lengths.min(axis=0, where=counted, initial=np.iinfo(np.int32).max)
        )
        self.most = np.maximum(self.most, lengths.max(axis=0, where=counted, initial=-1))

    def means(self, counts: Array | int) -> list[float]:
        return [float(f"{mean:.1f}") for mean in np.where(counts, self.sum / np.maximum(counts, 1), 0.0)]

    def minima(self) -> list[int]:
        return list(np.where(self.count, self.least, -1).tolist())


class _SumsByKey:
    """Rows of numbers, added up by an integer key."""

    def __init__(self, columns: int) -> None:
        self._parts = [np.zeros((0, 1 + columns), np.int64)]
        self._pending = 0

    def add(self, keys: Array, values: Array) -> None:
        self._parts.append(np.column_stack([keys, values]))
        self._pending += len(keys)
        if self._pending > len(self._parts[0]) or len(self._parts) > 1000:
            self.rows()

    def rows(self) -> Array:
        """Each key, in order, followed by its sums."""
        rows = np.concatenate(self._parts)
        rows = rows[np.argsort(rows[:, 0])]
        keys, starts = np.unique(rows[:, 0], return_index=True)
        self._parts, self._pending = [np.column_stack([keys, np.add.reduceat(rows[:, 1:], starts)])], 0
        return self._parts[0]


class Summary:
    def __init__(self, program: Program) -> None:
        self.program, files = program, program.stage.files
        self.reads = self.assigned = self.filtered = self.filtered_assigned = 0
        self.before, self.after = _Lengths(files), _Lengths(files)
        self.extracted = _Lengths(len(program.stage.outputs))
        # By kind, then [all reads, assigned reads], [reads, bases], [5', 3'] and file.
        self.trimmed = {kind: np.zeros((2, 2, 2, files), np.int64) for kind in ("total", "quality")}
        self.trimming_tags = _SumsByKey(8)
        self.errors = _SumsByKey(1)

    def add(self, level: Level) -> None:
        found, cuts = level.found, level.cuts
        seen, assigned = found.reasons != SKIPPED, found.reasons == KEPT
        filtered = seen & (level.length_faults != KEPT)
        self.reads += int(seen.sum())
        self.assigned += int(assigned.sum())
        self.filtered += int(filtered.sum())
        self.filtered_assigned += int((filtered & assigned).sum())
        lengths, windows = found.reads["length"], found.windows["length"]
        self.before.add(lengths, seen[:, None])
        self.after.add(cuts["edited"], assigned[:, None])
        self.extracted.add(level.extracted_lengths, assigned[:, None] & (level.extracted_lengths > 0))
        fixed = found.windows["bases"] - found.reads["bases"]
        # splitcode tallies trimming before and after the search apart, each against the original length.
        tallies = (
            ("total", windows != lengths, fixed, lengths - windows - fixed),
            ("total", cuts["length"] != windows, cuts["start"], lengths - cuts["length"] - cuts["start"]),
            ("quality", True, cuts["quality5"], cuts["quality3"]),
        )
        for kind, changed, *ends in tallies:
            for which, reads in enumerate((seen, assigned)):
                lost = np.maximum(ends, 0) * (changed & reads[:, None])
                self.trimmed[kind][which] += np.stack([(lost > 0).sum(axis=1), lost.sum(axis=1)])
        self._add_trimming_tags(level, assigned)
        self._add_errors(level)

    def _add_trimming_tags(self, level: Level, assigned: Array) -> None:
        cuts = level.cuts
        amounts = np.stack([cuts["left"], cuts["right"]])
        side, read, _ = where = np.nonzero(amounts)
        hits = level.found.hits.found[np.stack([cuts["left_hit"], cuts["right_hit"]])[where]]
        names, lost = hits["name"].astype(np.int64), amounts[where]
        values = np.column_stack([np.ones_like(lost), hits["errors"], lost * (side == 0), lost * (side == 1)])
        self.trimming_tags.add(
            names << _LENGTH_BITS | hits["length"], np.hstack([values, values * assigned[read, None]])
        )
        # Length 0 counts the reads that a tag trimmed at all.
        names, read = np.divmod(np.unique(names * len(cuts) + read), len(cuts))
        once = np.zeros((len(read), 8), np.int64)
        once[:, 0], once[:, 4] = 1, assigned[read]
        self.trimming_tags.add(names << _LENGTH_BITS, once)

    def _add_errors(self, level: Level) -> None:
        reasons, hits = level.found.reasons, level.found.hits
        counted = ((reasons == KEPT) | (reasons == NOT_ENCODED)) & (np.diff(level.keys.starts) > 0)
        found = hits.found[: hits.starts[-1]][np.repeat(counted, np.diff(hits.starts))]
        keys = found["name"].astype(np.int64) * _DISTANCES + np.minimum(found["errors"], _DISTANCES - 1)
        self.errors.add(*np.unique(keys, return_counts=True))

    def _trim_counts(self, kind: str) -> dict[str, list[int]]:
        return {
            f"n_{unit}_{kind}_trimmed_{end}{suffix}": self.trimmed[kind][which, of_bases, side].tolist()
            for which, suffix in enumerate(("", "_assigned"))
            for of_bases, unit in enumerate(("reads", "bases"))
            for side, end in enumerate((5, 3))
        }

    def _tag_trimming(self) -> list[dict[str, Any]]:
        tags: list[dict[str, Any]] = []
        fields = "length", "count", "error", "n_bases_left_trimmed", "n_bases_right_trimmed"
        for key, *sums in self.trimming_tags.rows().tolist():
            name, length = divmod(key, 1 << _LENGTH_BITS)
            if length:
                tags[-1]["trimming_info"].append(dict(zip(fields, [length, *sums[:4]], strict=True)))
                tags[-1]["trimming_info_assigned"].append(dict(zip(fields, [length, *sums[4:]], strict=True)))
            else:
                reads = {"n_reads_trimmed": sums[0], "n_reads_trimmed_assigned": sums[4]}
                tags.append(
                    {
                        "tag": self.program.names.name_of(name),
                        **reads,
                        "trimming_info": [],
                        "trimming_info_assigned": [],
                    }
                )
        return tags

    def _tag_errors(self) -> list[dict[str, Any]]:
        names, counts = self.program.names, dict(self.errors.rows().tolist())
        keys = range(names.count * _DISTANCES) if names.count <= _MOST_NAMES_LISTED_UNSEEN else counts
        return [
            {
                "tag": names.name_of(key // _DISTANCES),
                "distance": key % _DISTANCES,
                "count": counts.get(key, 0),
            }
            for key in keys
        ]

    def _extractions(self) -> list[dict[str, Any]]:
        lengths, fields = self.extracted, ("name", "n_reads", "length_mean", "length_min", "length_max")
        columns = (
            lengths.count.tolist(),
            lengths.means(lengths.count),
            lengths.minima(),
            lengths.most.tolist(),
        )
        return [
            dict(zip(fields, row, strict=True))
            for row in zip(self.program.stage.outputs, *columns, strict=True)
        ]

    def as_json(self, ledger: Ledger, call: str, prefix: str) -> dict[str, Any]:
        stage, names, quality = self.program.stage, self.program.names, self.program.stage.quality_trim
        return {
            "splitcode_version": SPLITCODE_VERSION,
            "splitpy_version": __version__,
            "call": call,
            "reads": {"in": ledger.reads_in, "written": ledger.written, "dropped": ledger.dropped},
            "barcode_prefix": prefix,
            "n_fastqs": stage.files,
            "n_processed": ledger.reads_in,
            "n_reads_max": ledger.reads_in,
            "n_assigned": self.assigned,
            "read_length_mean": self.before.means(self.reads),
            "read_length_min": self.before.minima(),
            "read_length_max": self.before.most.tolist(),
            "tags_info": {
                "n_tags": sum(len(tag.sequences) if tag.numbered else 1 for tag in stage.tags),
                "n_tag_ids": names.count,
                "n_tag_groups": len(names.groups),
            },
            "general_trimming_info": {
                "trim_5_bases": ",".join(map(str, stage.trim5)),
                "trim_3_bases": ",".join(map(str, stage.trim3)),
                "filter_len": ",".join(
                    f"{least}:{most}" if most else str(least) for least, most in stage.lengths
                ),
                "n_reads_filtered_out": self.filtered,
                "n_reads_filtered_out_assigned": self.filtered_assigned,
                **self._trim_counts("total"),
                "final_read_length_mean_assigned": self.after.means(self.assigned - self.filtered_assigned),
                "final_read_length_min_assigned": self.after.minima(),
                "final_read_length_max_assigned": self.after.most.tolist(),
            },
            "quality_trimming_info": {
                "quality_trim_5": int(quality.five_prime),
                "quality_trim_3": int(quality.three_prime),
                "quality_trim_pre": int(quality.before_tags),
                "quality_trim_naive": int(quality.naive),
                "quality_trim_threshold": quality.threshold,
                "quality_phred64": int(stage.phred64),
                **self._trim_counts("quality"),
            },
            "tag_trimming_info": self._tag_trimming(),
            "extraction_info": self._extractions(),
            "developer_use_info": {
                "tags_vector_size": sum(entry_count(tag, stage.files) for tag in stage.tags),
                "tags_map_size": len(self.program.tables.entries),
                "num_elements_in_tags_map": len(self.program.tables.entries),
                "assign_id_map_size": len(self.program.numbering.seen),
                "sub_assign_id_map_size": len(self.program.numbering.subsets),
                "always_assign": int(not stage.assign),
            },
            "tag_qc": self._tag_errors(),
        }

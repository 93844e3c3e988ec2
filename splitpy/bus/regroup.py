"""Joining the records of one UMI, or of one read, into fewer."""

import numpy as np

from splitpy.bus.batches import run_starts, taken
from splitpy.bus.sets import chosen, interned, normalised
from splitpy.core.interner import Interner
from splitpy.formats.bus import Records
from splitpy.formats.ec import Sets

_MOST_READS = 2**32 - 1


def summed_by_class(records: Records) -> Records:
    """One record, without flags, for each barcode, UMI and class. They come sorted by the first two."""
    if not len(records):
        return records
    molecules = np.zeros(len(records), np.int64)
    molecules[run_starts(records["barcode"], records["umi"])] = 1
    keys = np.cumsum(molecules) << 32 | records["ec"]
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    reads = np.add.reduceat(records["count"][order], starts, dtype=np.int64)
    pieces = np.maximum(-(-reads // _MOST_READS), 1)  # a sum that overflows takes several records
    summed = taken(records, np.repeat(order[starts], pieces))
    summed["count"], summed["flags"], summed["pad"] = _MOST_READS, 0, 0
    summed["count"][np.cumsum(pieces) - 1] = reads - (pieces - 1) * _MOST_READS
    return summed


def united_by_read(records: Records, classes: Interner) -> Records:
    """One record for each read, with all the targets of its records. New classes are added."""
    fields = ("flags", "pad", "barcode", "umi")
    records = taken(records, np.lexsort([records[field] for field in reversed(fields)]))
    starts = run_starts(*(records[field] for field in fields))
    sizes, united = np.diff(starts, append=len(records)), taken(records, starts)
    several = sizes > 1
    parts = chosen(interned(classes), records["ec"][np.repeat(several, sizes)])
    unions = normalised(Sets(parts.starts[np.append(0, np.cumsum(sizes[several]))], parts.items))
    united["ec"][several] = classes.add_all(unions.items, unions.starts)
    united["count"], united["pad"] = 1, 0
    return united

"""The on-lists of a seqspec file. They are looked for on this machine, and never fetched."""

import os
import re

from splitpy.assay.rows import preset_path
from splitpy.assay.seqspec_library import Region
from splitpy.core.dna import reverse_complement
from splitpy.formats.sequence_list import SequenceList, read_sequence_list

_SHIPPED_AS = {
    "737k-april-2014_rc": "10x_version1",
    "737k-august-2016": "10x_version2",
    "3m-february-2018": "10x_version3",
    "3m-3pgex-may-2023": "10x_version4",
    "rna-737k-arc-v1": "10x_multiome_gex",
}
_KNOWN_AS_READ = ("split-seq/round1-dt.tsv", "split-seq/round1-hexamer.tsv", "split-seq/round2.tsv")
_MOST_TURNED = 4096


def find_list(region: Region, folder: str) -> str | None:
    """The path of a region's list, if it has one."""
    from splitpy.formats.onlist import shipped_onlist

    for onlist in region.fields.children("onlist"):
        filename, url = onlist.text("filename"), onlist.text("url")
        given = [url, os.path.join(url, filename), filename]
        names = [name for text in (filename, url) if (name := text.split("?")[0].rsplit("/", 1)[-1])]
        for name in (*(text for text in given if "://" not in text), *names):
            for spelling in (name, f"{name}.gz", name.removesuffix(".gz")):
                if name and os.path.isfile(path := os.path.join(folder, spelling)):
                    return os.path.abspath(path)
        for name in names:
            if shipped := _SHIPPED_AS.get(re.sub(r"(\.txt)?(\.gz)?$", "", name.lower())):
                return str(shipped_onlist("10xv2").with_name(f"{shipped}_whitelist.txt.gz"))
        if not names:
            raise onlist.place.error(f'the on-list of "{region.name}" has no filename')
        if remote := next((text for text in (url, filename) if "://" in text), None):
            raise onlist.place.error(
                f'the on-list of "{region.name}" is remote, and splitpy downloads nothing: '
                f"save {remote} as {os.path.join(folder, names[0])}"
            )
        raise onlist.place.error(
            f'the on-list of "{region.name}" is missing: put it at {os.path.join(folder, filename or url)}'
        )
    return None


def _named(path: str, name: str) -> dict[str, str] | None:
    listed = read_sequence_list(path)
    if len(listed) > _MOST_TURNED:
        return None
    entries = [(0, None, line) for line in listed] if isinstance(listed, SequenceList) else listed
    return {own or f"{name}-{at}": sequence.upper() for at, (_, own, sequence) in enumerate(entries)}


def tags_on_bottom_strand(path: str, name: str) -> dict[str, str] | None:
    """A list's tags as a read of the bottom strand shows them. None for a list of droplets.

    The specification writes lists on the top strand, but files made for kb write them as they are read.
    So unless the sequences are known, each tag may be either.
    """
    tags = _named(path, name)
    if not tags:
        return None
    turned = {tag: reverse_complement(sequence) for tag, sequence in tags.items()}
    known = {line for listed in _KNOWN_AS_READ for line in (_named(preset_path(listed), "") or {}).values()}
    for choice in (turned, tags):
        if 2 * len(known.intersection(choice.values())) > len(choice):
            return choice
    taken = set(turned.values())
    return {tag: turned[tag] + f"/{tags[tag]}" * (tags[tag] not in taken) for tag in tags}

"""Text that is not UTF-8. Its code page is not recorded anywhere, so the likeliest Western one is taken."""

import re

_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS code page 850"}
_LIKELY_LETTERS = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßÄÖÜÉµ°\u2013\u00a0")
NOT_UTF8 = re.compile("[\udc80-\udcff]+")  # as `surrogateescape` keeps such bytes
_OTHER_SCRIPT = re.compile("[^\0-\x7f]{4}")  # no Western word has so many accents in a row


def _decoded(odd: str, codec: str) -> str:
    return odd.encode(errors="surrogateescape").decode(codec, "replace")


def recode(text: str) -> tuple[str, str]:
    """The text, and the name of the code page that was assumed, if any. Words in other scripts are kept."""
    if text.isascii() or not (odd := "".join(NOT_UTF8.findall(text))):
        return text, ""
    codec = max(_CODE_PAGES, key=lambda codec: sum(c in _LIKELY_LETTERS for c in _decoded(odd, codec)))

    def recoded(word: re.Match[str]) -> str:
        western = NOT_UTF8.sub(lambda run: _decoded(run[0], codec), word[0])
        return word[0] if _OTHER_SCRIPT.search(western) else western

    return re.sub(r"[^\0-\x7f]+", recoded, text), _CODE_PAGES[codec]

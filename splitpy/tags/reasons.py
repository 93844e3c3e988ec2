"""What became of a read at one level of the config. Every read has exactly one reason."""

(
    SKIPPED,  # an earlier level dropped it
    KEPT,
    NO_TAGS,
    NOT_KEPT,
    REMOVED,
    GROUPS_NOT_KEPT,
    GROUPS_REMOVED,
    NOT_ENCODED,
    TOO_SHORT,
    TOO_LONG,
    MISSING,  # and on: the minimum that it missed
) = range(11)

DESCRIPTIONS = (
    "",
    "",
    "no tag found",
    "tags not in the keep list",
    "tags in the remove list",
    "groups not in the keep list",
    "groups in the remove list",
    "groups differ from barcode-encode",
    "too short",
    "too long",
)

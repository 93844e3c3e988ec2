"""What became of a read before the first stage."""

READY, TOO_SHORT, NOT_ALIGNED, CUT_SHORT = range(4)
# The step and the cause of each loss.
CAUSES = {
    TOO_SHORT: ("trimming", "too short after trimming"),
    NOT_ALIGNED: ("tags", "linkers not found"),
    CUT_SHORT: ("tags", "ends among its barcodes or UMI"),
}

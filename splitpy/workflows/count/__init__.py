"""`splitpy count`: reads to count matrices and a report, in one process. `job` has the steps in order."""

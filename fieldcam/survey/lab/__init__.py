"""The lab's records: review, audits, fixed cameras and long analyses."""

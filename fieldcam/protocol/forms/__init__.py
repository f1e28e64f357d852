"""A survey's own forms: reading an XLSForm, and working out its rules as ODK does."""

"""Other tools' files, and our own, in and out."""

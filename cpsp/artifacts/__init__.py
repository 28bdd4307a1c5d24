"""Opening the files that stages wrote, in any format version."""

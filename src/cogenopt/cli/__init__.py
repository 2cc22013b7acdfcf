"""Internal. Arguments in, one study, outputs out."""

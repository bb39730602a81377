"""What Example Ltd has in AWS. This runs in the stand-in's process, without Django."""

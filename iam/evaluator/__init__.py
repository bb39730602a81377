"""AWS's policy language and evaluation logic. Nothing here imports Django."""

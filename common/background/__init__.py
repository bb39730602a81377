"""Long work: its record, and the queue that wakes a worker for it."""

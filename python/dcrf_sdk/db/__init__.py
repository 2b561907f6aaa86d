"""What the app does inside every database connection: it records live reads, and announces writes."""

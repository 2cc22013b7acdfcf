"""The pages. Each takes the application and what a request gave, and returns the response."""

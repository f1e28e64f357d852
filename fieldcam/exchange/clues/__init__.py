"""What a card's files tell of themselves. Nothing here opens a file or the survey."""

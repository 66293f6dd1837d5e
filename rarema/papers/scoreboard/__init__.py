"""Our own study of the methods that the book might recommend, on designs like those of real reviews."""

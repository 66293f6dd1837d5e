"""What runs methods: side by side, on parts of the data, by the book's rule, or as other programs would."""

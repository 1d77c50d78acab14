"""What a file's pixel values mean as light."""

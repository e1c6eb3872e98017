"""What an unfinished run keeps on disk, and how it goes on."""

"""From inputs on disk to outputs on disk, one or many."""
